// Two conditions and two controlled shocks, from the steady state. No other shock moves.
var y p r; varexo d c m; parameters peg; peg = 0.5;
model(linear);
y = 0.6*y(+1) + 0.3*y(-1) - 0.2*(r - 2 - p(+1)) + d;
p = 0.9*p(+1) + 0.1*y + c;
r = 0.7*r(-1) + 0.3*(2 + 1.5*p + 0.5*y) + m;
end;
initval; r = 2; end;
shocks; var d; stderr 1; var m; stderr 0.3; end;
varobs y r;
stoch_simul(order=1, irf=0, noprint);
conditional_forecast_paths;
var r; periods 1:3, 4; values 3, (2 + peg);
var y; periods 1 2:4; values -0.5 0.1;
end;
conditional_forecast(parameter_set=calibration, controlled_varexo=(d, m), periods=4, replic=10);
shock_groups(name=sides);
'Demand side' = d, m;
end;
