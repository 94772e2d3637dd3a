// Expectations formed earlier, and a random walk whose level only its static twin pins down.
var y p w d; varexo e u; parameters rho kappa;
rho = 0.8; kappa = 0.3;
model;
  y = 1 - rho + rho*y(-1) + e + 0.5*e(-1);
  p = 0.5*EXPECTATION(-1)(p(+1) + y^2) + kappa*y + 0.2*EXPECTATION(-2)(y*y(-2) + e(-1)) + u;
  [dynamic] w = w(-1) + log(y);
  [static] w = 2*p;
  d = diff(y*p);
end;
initval; y = 1; p = 2; w = 4; end;
shocks; var e; stderr 0.1; var u; stderr 0.2; end;
stoch_simul(order=1);
