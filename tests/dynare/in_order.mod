// Every value comes from a later statement than the one that seems to give it.
var y p; varexo e u g; parameters rho mu theta scale;
rho = 0.2; mu = 3; theta = 0; scale = 5;
model;
  y = (1 - rho)*mu*g + rho*y(-1) + scale*e;
  p = 0.5 + theta*(y - mu*g) + u;
end;
initval; g = 2; end;
initval; y = 1; end;
homotopy_setup; mu, 3, 0.5; end;
steady(homotopy_mode=1, homotopy_steps=3);
shocks; corr e, u = 0.4; var e; stderr 0.1; var u = 0.01; end;
stoch_simul(order=1, irf=4, nomoments);
weights = [1 2; 3 4]\[1; 2];
table.rho = [0.3 0.6];
for k = 1:2
  if k == 2
    rho = weights(2) + 0.1;
    shocks; var u; stderr 0.2; end;
  else
    level = oo_.steady_state(1);
    theta = level/4;
  end
end
scale = 1;
set_param_value('theta', get_param_by_name('theta') + table.rho(end));
M_.Sigma_e(1, 1) = 0.09;
options_.first_obs = 4;
varobs y p;
estimated_params; rho, 0.55, beta_pdf, 0.5, 0.2; end;
estimation(datafile=simulated, nobs=[30 35]);
