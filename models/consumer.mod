/*
 * The four consumers of Adda and Boucekkine, who cannot borrow.
 *   M1: alpha = 0, delta = 1.   M2: habit, alpha > 0.   M3: durability, delta < 1.   M4: both.
 *
 *   estimation simulate models/consumer.mod --extended-path --periods 500 --set alpha=0.5
 */
var
    y      (long_name='Income')
    k      (long_name='Expenditure')
    c      (long_name='Consumption')
    v      (long_name='Marginal utility')
    lambda (long_name='Marginal value of expenditure')
    a      (long_name='Assets');
varexo e (long_name='Income shock');
parameters alpha delta gamma beta r rho;

alpha = 0; delta = 1; gamma = 2; beta = 0.95; r = 0.05; rho = 0;

model;
    y = 1 + rho*(y(-1) - 1) + e;
    a = (1 + r)*a(-1) + y - k;
    c = k + (1 - delta)*k(-1);
    // Written for consumption net of habit, which keeps that positive.
    (c - alpha*c(-1))/(1 - alpha) = v^(-1/gamma);
    (1 - alpha)*lambda = v + beta*(1 - delta - alpha)*v(+1) - beta^2*alpha*(1 - delta)*v(+2);
    [name='Euler equation', mcp='a>0']
    lambda = beta*(1 + r)*lambda(+1);
end;

// An impatient consumer, beta*(1 + r) < 1, holds nothing in the long run.
steady_state_model;
    y = 1;
    k = y;
    c = (2 - delta)*k;
    v = c^(-gamma);
    lambda = v*(1 - alpha*beta)*(1 + beta*(1 - delta))/(1 - alpha);
    a = 0;
end;

shocks;
    var e; stderr 0.03;
end;
