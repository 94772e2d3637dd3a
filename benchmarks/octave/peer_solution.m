function peer_solution(M, options, oo)
% Records the first-order steady state and responses, at the first command only.
if isfile(fullfile(getenv('PEER_RECORDS'), 'solution.mat'))
    return
end
options.order = 1;
options.irf = str2double(getenv('PEER_PERIODS'));
options.irf_shocks = [];
for name = {'periods', 'relative_irf', 'TeX'}
    options.(name{1}) = 0;
end
for name = {'nomoments', 'noprint', 'nograph'}
    options.(name{1}) = true;
end
peer_record('solution', peer_precisely(@(o) solve(M, o, oo), options));
end

function result = solve(M, options, oo)
oo.irfs = struct();
[info, oo] = peer_stoch_simul(M, options, oo, {});
if info(1)
    error('%s', get_error_message(info, options));
end
result.variables = M.endo_names(1:M.orig_endo_nbr);
result.steady_state = oo.dr.ys(1:M.orig_endo_nbr);
result.responses = oo.irfs;
end
