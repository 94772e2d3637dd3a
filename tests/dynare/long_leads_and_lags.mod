// Leads and lags beyond one, of shocks too, and every way to give a covariance.
var x z w;
varexo e u v;
model(linear);
x = 0.4*x(-1) + 0.2*x(-3) + e + 0.5*e(-2) + u(+1);
z = 0.3*z(+2) + 0.2*z(1) + x(+3) + u(-1);
w = z(-2) - x + v + u;
end;
shocks;
var e = 4;
var u; stderr 0.5;
var v = 1;
var e, u = 0.3;
corr v, e = -0.4;
end;
stoch_simul(order=1);
