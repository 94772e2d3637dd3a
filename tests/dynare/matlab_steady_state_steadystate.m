function [ys, params, check] = matlab_steady_state_steadystate(ys, exo, M_, options_)
for k = 1:M_.param_nbr
    eval([M_.param_names{k} ' = M_.params(' int2str(k) ');']);
end
check = 0;
if alpha >= 1 || target <= 0
    check = 1;
    return
end
output = target;
consumption = 0.8*output;
if sigma > 1
    weight = consumption^sigma;
else
    weight = exp(sigma*log(consumption));
end
settings = optimset('TolX', 1e-14, 'Display', 'off');
[hours, ~, found] = fzero(@(h) excess(h, weight, phi, (1 - alpha)*output), [0.01 5], settings);
check = found <= 0;
chi = output/hours^(1 - alpha);
a = 0;
params = zeros(M_.param_nbr, 1);
for k = 1:M_.param_nbr
    params(k) = eval(M_.param_names{k});
end
for k = 1:M_.orig_endo_nbr
    eval(sprintf('ys(%d) = %s;', k, M_.endo_names{k}));
end

function gap = excess(hours, weight, phi, income)
gap = hours^phi*weight + 1.5*hours - income/hours;
