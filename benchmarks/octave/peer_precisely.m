function result = peer_precisely(work, options)
% Dynare's usual tolerance for a numerical steady state is wider than that of the comparison.
if ~options.steadystate_flag
    tight = options;
    tight.solve_tolf = 1e-12;
    tight.dynatol.f = 1e-12;
    try
        result = work(tight);
        return
    end  % Rounding keeps some models from it.
end
result = work(options);
end
