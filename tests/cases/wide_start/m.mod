// A filter that starts from a variance of ten, with a unit root and a variable that is not a state.
var y trend cycle pi gap;
varexo e u v;
parameters rho kappa;
rho = 0.7; kappa = 0.3;
model(linear);
  trend = trend(-1) + e;
  cycle = rho*cycle(-1) + u;
  y = trend + cycle;
  pi = 0.6*pi(+1) + 0.3*pi(-1) + kappa*cycle + v;
  gap = 2*cycle;
end;
shocks; var e; stderr 0.4; var u; stderr 0.6; var v; stderr 0.3; var pi; stderr 0.2; end;
varobs y pi;
estimated_params; rho, 0.7, beta_pdf, 0.7, 0.1; end;
estimation(datafile='d.csv', lik_init=2, smoother, mode_compute=0, mh_replic=0, nograph, plot_priors=0) y trend cycle pi gap;
