// Written with its trends, which are taken out along the balanced growth path.
var g;
trend_var(growth_factor=g) A;
log_trend_var(log_growth_factor=log(g)) logA;
var(deflator=A) c k;
var(log_deflator=logA) logc;
varexo e;
parameters alpha beta;
alpha = 0.3; beta = 0.97;
model;
1/c = beta/c(+1)*alpha*A(+1)^(1 - alpha)*k^(alpha - 1);
k = A^(1 - alpha)*k(-1)^alpha - c;
logc - logA = log(c/A);
log(g) = 0.005 + 0.5*log(g(-1)) + e;
end;
initval; g = 1.01; k = 0.17; c = 0.4; logc = -0.9; end;
shocks; var e; stderr 0.01; end;
stoch_simul(order=1);
