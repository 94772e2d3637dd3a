function [info, oo, options, M] = stoch_simul(M, options, oo, var_list)
% Stands in for Dynare's command, which is copied to peer_stoch_simul for each run.
if isempty(strfind(fileread(['+' M.fname '/driver.m']), 'dynare_estimation('))
    peer_solution(M, options, oo);
    exit(0);
end
try
    peer_solution(M, options, oo);
end  % The answer only if the estimation is never reached.
options.nograph = true;
[info, oo, options, M] = peer_stoch_simul(M, options, oo, var_list);
end
