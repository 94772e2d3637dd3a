// loglinear with data that are logged already.
var log_output;
varexo e;
parameters rho;
rho = 0.8;
model;
log(log_output) = 1 - rho + rho*log(log_output(-1)) + e;
end;
steady_state_model; log_output = exp(1); end;
shocks; var e; stderr 0.01; end;
varobs log_output;
estimated_params; rho, beta_pdf, 0.8, 0.1; end;
estimation(datafile=simulated, loglinear, logdata, order=1);
