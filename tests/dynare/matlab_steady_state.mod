// Its steady state is in a MATLAB file, which also sets a parameter.
var output hours consumption a; varexo e u; parameters alpha sigma phi chi rho target;
alpha = 0.3; sigma = 2; phi = 1; rho = 0.7; target = 2.7;
model;
  output = chi*exp(a)*hours^(1 - alpha);
  hours^phi*consumption^sigma + 1.5*hours = (1 - alpha)*output/hours*exp(u);
  consumption = 0.8*output;
  a = rho*a(-1) + e;
end;
shocks; var e; stderr 0.1; var u; stderr 0.3; end;
varobs output hours;
estimated_params;
  alpha, 0.35, beta_pdf, 0.3, 0.05;
  sigma, 1.01, gamma_pdf, 2, 0.5;
  target, normal_pdf, 2.7, 0.1;
end;
estimation(datafile=simulated);
