/*
 * A nonlinear example: a small open real-business-cycle economy whose interest premium rises with
 * its debt. It runs on the Czech observables:
 *     estimation fit models/open_rbc.mod --data results/observables.csv --out results/open_rbc
 * It shows the software; it is not offered as an account of the Czech economy.
 */
var
    c (long_name='Consumption')
    h (long_name='Hours')
    y (long_name='Output')
    k (long_name='Capital')
    x (long_name='Investment')
    d (long_name='Foreign debt')
    r (long_name='Interest rate on debt')
    mu (long_name='Marginal utility')
    a (long_name='Technology')
    w (long_name='World interest rate, deviation')
    gdp_growth (long_name='GDP growth, % a year')
    foreign_interest_rate (long_name='Foreign interest rate, % a year');

varexo e_a (long_name='Technology shock') e_w (long_name='World interest shock');

parameters
    alpha beta delta sigma premium debt_ratio hours
    omega (long_name='Curvature of the disutility of work')
    phi (long_name='Capital adjustment cost')
    rho_a (long_name='Persistence of technology')
    rho_w (long_name='Persistence of the world rate')
    theta debt;  // set by the steady state

alpha = 0.35; beta = 0.99; delta = 0.025; sigma = 2; premium = 0.001; debt_ratio = 1; hours = 0.3;
omega = 1.6; phi = 4; rho_a = 0.9; rho_w = 0.85;

model;
    mu = (c - theta*h^omega/omega)^(-sigma);
    [name='Labour supply']
    theta*h^omega = (1 - alpha)*y;
    y = exp(a)*k(-1)^alpha*h^(1 - alpha);
    k = (1 - delta)*k(-1) + x;
    [name='Balance of payments']
    d = (1 + r(-1))*d(-1) + c + x + phi/2*(k/k(-1) - 1)^2*k(-1) - y;
    r = 1/beta - 1 + w + premium*(exp(d - debt) - 1);
    [name='Bonds']
    mu = beta*(1 + r)*mu(+1);
    [name='Capital']
    mu*(1 + phi*(k/k(-1) - 1)) = beta*mu(+1)*(alpha*y(+1)/k + 1 - delta + phi/2*((k(+1)/k)^2 - 1));
    a = rho_a*a(-1) + e_a/100;
    w = rho_w*w(-1) + e_w/100;
    gdp_growth = 400*log(y/y(-1));
    foreign_interest_rate = 400*w;
end;

steady_state_model;
    r = 1/beta - 1;
    h = hours;
    k = h*(alpha/(r + delta))^(1/(1 - alpha));
    y = k^alpha*h^(1 - alpha);
    x = delta*k;
    debt = debt_ratio*y;
    d = debt;
    c = y - x - r*d;
    theta = (1 - alpha)*y/h^omega;
    mu = (c - theta*h^omega/omega)^(-sigma);
end;

shocks;
    var e_a; stderr 0.3;
    var e_w; stderr 0.1;
end;

varobs gdp_growth foreign_interest_rate;

estimated_params;
    omega, gamma_pdf, 1.6, 0.2, 1.1;
    phi, gamma_pdf, 4, 2;
    rho_a, beta_pdf, 0.8, 0.1;
    rho_w, beta_pdf, 0.8, 0.1;
    stderr e_a, inv_gamma_pdf, 0.3, 0.3;
    stderr e_w, inv_gamma_pdf, 0.1, 0.1;
end;
