function result = peer_posterior(var_list, folder, options)
% The log posterior at the initial values, and at 98% of them if Dynare has a value there.
global M_ oo_ estim_params_ bayestopt_
generators = {rand('state'), randn('state')};
[data, about, start, ~, M, options, oo, estimated, priors, bounds] = ...
    dynare_estimation_init(var_list, folder, [], M_, options, oo_, estim_params_, bayestopt_);
if isempty(start)
    peer_record('apart', 'it only smooths, and estimates nothing');
    exit(0);
end
result.simulated = ~isequal(generators, {rand('state'), randn('state')}) || drew_and_wrote(options);
M.sigma_e_is_diagonal = ~(estimated.ncx || nnz(tril(M.Correlation_matrix, -1)) ...
                          || isfield(estimated, 'calibrated_covariances'));
M = set_all_parameters(start, estimated, M);
oo = initial_estimation_checks(@dsge_likelihood, start, data, about, M, estimated, options, ...
                               priors, bounds, oo);
for k = 1:numel(start)
    result.names{k} = get_the_name(k, false, M, estimated, options);
end
result.draws = [];
result.values = [];
for draw = [start, 0.98 * start]
    [value, info] = dsge_likelihood(draw, data, about, options, M, estimated, priors, bounds, oo);
    if ~info(1) && isfinite(value)
        result.draws(end + 1, :) = draw;
        result.values(end + 1) = -value;
    elseif isempty(result.values)
        error('There is no log posterior at the initial values (code %d).', info(1));
    end
end
end

function yes = drew_and_wrote(options)
% Whether the file has drawn random numbers and made data; the copied files are dated 2001.
generators = {rand('state'), randn('state')};
set_dynare_seed('default');
drew = ~isequal(generators, {rand('state'), randn('state')});
rand('state', generators{1});
randn('state', generators{2});
files = glob({'*.m', '*.mat', '*.csv', '*.xls', '*.xlsx', options.datafile});
files = files(cellfun(@isfile, files));
wrote = any(cellfun(@(name) stat(name).mtime > 1e9, files));
yes = drew && (wrote || ~isempty(options.dataset.series));
end
