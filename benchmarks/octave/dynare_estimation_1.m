function dynare_estimation_1(var_list, folder)
% Stands in for Dynare's estimation of one sample: records the log posterior, then leaves Octave.
% Its caller has already taken the first sample of a recursive or rolling estimation.
global M_ options_ oo_
if options_.order > 1 || options_.dsge_var || options_.occbin.likelihood.status
    peer_record('apart', 'it estimates at a higher order, with OccBin or as a DSGE-VAR');
    exit(0);
end
try
    peer_solution(M_, options_, oo_);
end  % A file need not calibrate what it estimates.

options = options_;
options.riccati_tol = 0;
options.prior_trunc = 0;
options.nograph = true;
for name = {'mh_replic', 'load_mh_file', 'mh_posterior_mode_estimation', 'analytic_derivation'}
    options.(name{1}) = 0;
end
attempts = {options};
notes = {''};
if ~isempty(options.mode_file)
    % Mode files are often not published, and the density does not depend on them.
    attempts{2} = setfield(options, 'mode_file', '');
    notes = {'starts from its mode_file', 'its mode_file is missing or unusable'};
end
for k = 1:numel(attempts)
    try
        result = peer_precisely(@(o) peer_posterior(var_list, folder, o), attempts{k});
        result.note = notes{k};
        peer_record('posterior', result);
        exit(0);
    catch failure
    end
end
% Not an error, which the file could catch and go on from.
peer_record('failure', failure.message);
exit(0);
end
