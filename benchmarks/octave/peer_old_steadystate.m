function [ys, params, check] = peer_old_steadystate(ys, exo, M, ~)
% Calls a steady-state file as Dynare did before 4.6: with a global M_ and names in padded rows.
global M_
saved = M_;
M_.params = M.params;
% Names became cells a little before the call changed.
if isempty(strfind(fileread('peer_own_steadystate.m'), '_names{'))
    for name = {'param_names', 'endo_names', 'exo_names'}
        M_.(name{1}) = char(M.(name{1}));
    end
end
unwind_protect
    [ys, check] = peer_own_steadystate(ys, exo);
    params = M_.params;
unwind_protect_cleanup
    M_ = saved;
end_unwind_protect
end
