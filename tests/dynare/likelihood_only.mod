// No priors, and demeaned data.
var y p;
varexo e u;
parameters rho theta;
rho = 0.5; theta = 0.2;
model(linear);
y = rho*y(-1) + e;
p = theta*p(-1) + u;
end;
shocks; var e; stderr 0.6; var u; stderr 0.4; end;
varobs y p;
estimated_params;
rho, 0.5, -0.99, 0.99;
theta;
stderr e, 0.6;
stderr u, 0.3, 0.01, 5;
end;
estimated_params_init(use_calibration); end;
estimation(datafile=simulated, prefilter=1);
