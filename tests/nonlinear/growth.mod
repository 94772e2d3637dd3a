// A growth model with a floor on investment: a foreseen slump, then a lasting rise in productivity.
var c k x mu;
varexo a;
parameters alpha beta delta;
alpha = 0.33; beta = 0.96; delta = 0.1;
model;
c + x = a*k(-1)^alpha;
k = (1 - delta)*k(-1) + x;
1/c - mu = beta*((alpha*a(+1)*k^(alpha - 1) + 1 - delta)/c(+1) - (1 - delta)*mu(+1));
[mcp='x>0.25']
mu = 0;
end;
initval; a = 1; k = 3.5; x = 0.35; c = 1.15; end;
steady;
endval; a = 1.05; end;
steady;
shocks;
var a; periods 1:2 3:5 6; values 1 0.8 (0.5 + 0.4);
end;
perfect_foresight_setup(periods=60);
perfect_foresight_solver(lmmcp);
