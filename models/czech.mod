/*
 * A small open economy with habit formation, price indexation and incomplete pass-through,
 * after Brázdik (2010). It holds equations 13-25 and 30.
 * Variables are quarterly deviations from the steady state, in per cent.
 *
 * Variants, chosen with -D on the command line:
 *   exchanged_errors  swap the measurement errors of import inflation and the interest rate
 *   printed_gdp       GDP growth adds the technology innovation (as appendix B.2 prints it),
 *                     not the technology level (which the paper's own moments imply)
 *   peg               the regime after the announced switch; see czech_peg.mod
 */
@#ifndef peg
  @#define peg = false
@#endif
@#ifndef exchanged_errors
  @#define exchanged_errors = false
@#endif
@#ifndef printed_gdp
  @#define printed_gdp = false
@#endif

var
    c       (long_name='Consumption')
    y       (long_name='Output')
    s       (long_name='Terms of trade')
    psi     (long_name='Law-of-one-price gap')
    q       (long_name='Real exchange rate')
    pi_h    (long_name='Domestic inflation')
    pi_f    (long_name='Import inflation')
    pi      (long_name='CPI inflation')
    mc      (long_name='Real marginal cost')
    i       (long_name='Interest rate')
    de      (long_name='Depreciation')
    pi_star (long_name='Foreign inflation')
    y_star  (long_name='Foreign output')
    i_star  (long_name='Foreign interest rate')
    a       (long_name='Technology')
    g       (long_name='Preference')
    rp      (long_name='Risk premium')
@#if peg
    z       (long_name='Foreseen depreciation')
@#endif

    gdp_growth            (long_name='GDP growth, % a year')
    inflation             (long_name='CPI inflation, % a year')
    import_inflation      (long_name='Import inflation, % a year')
    interest_rate         (long_name='Interest rate, % a year')
    real_exchange_rate    (long_name='Real exchange rate, %')
    foreign_inflation     (long_name='Foreign inflation, % a year')
    foreign_interest_rate (long_name='Foreign interest rate, % a year')
    foreign_output_gap    (long_name='Foreign output gap, %');

varexo
    e_a  (long_name='Technology shock')
    e_m  (long_name='Policy shock')
    e_g  (long_name='Preference shock')
    e_s  (long_name='Risk-premium shock')
    e_pi (long_name='Foreign inflation shock')
    e_y  (long_name='Foreign output shock')
    e_i  (long_name='Foreign interest shock');

parameters
    beta alpha eta delta sigma phi theta_f theta_h h
    rho_i rho_pi rho_y rho_e
    w11 w12 w13 w21 w22 w23 w31 w32 w33
    rho_a rho_s rho_g;

// The posterior modes of the paper's Tables 3 and 4. The discount factor is not estimated.
beta = 0.99;
alpha = 0.35;   eta = 0.27;     delta = 0.56;   sigma = 0.92;   phi = 1.08;
theta_f = 0.22; theta_h = 0.26; h = 0.65;
rho_i = 0.58;   rho_pi = 1.38;  rho_y = 0.47;   rho_e = 0.04;
w11 = 0.18;     w12 = 0.10;     w13 = -0.14;
w21 = -0.07;    w22 = 0.93;     w23 = -0.09;
w31 = 0.27;     w32 = 0.05;     w33 = 0.58;
rho_a = 0.83;   rho_s = 0.59;   rho_g = 0.95;

model(linear);
    # slope_h = (1 - theta_h)*(1 - beta*theta_h)/theta_h;
    # slope_f = (1 - theta_f)*(1 - beta*theta_f)/theta_f;

    [name='Goods market']
    y = (1 - alpha)*c + alpha*eta*((2 - alpha)*s + psi) + alpha*y_star;
    [name='Terms of trade']
    s = s(-1) + pi_f - pi_h;
    [name='Real exchange rate']
    q = (1 - alpha)*s + psi;
    [name='Domestic Phillips curve']
    pi_h - delta*pi_h(-1) = beta*(pi_h(+1) - delta*pi_h) + slope_h*mc;
    [name='Marginal cost']
    mc = phi*y - (1 + phi)*a + alpha*s + sigma*(c - h*c(-1))/(1 - h);
    [name='Import Phillips curve']
    pi_f - delta*pi_f(-1) = beta*(pi_f(+1) - delta*pi_f) + slope_f*psi;
    [name='International risk sharing']
    c - h*c(-1) = y_star - h*y_star(-1) + (1 - h)*((1 - alpha)*s + psi + g)/sigma;
    [name='Depreciation']
    de = q - q(-1) + pi - pi_star;
    [name='Uncovered interest parity']
    i - pi(+1) = i_star - pi_star(+1) + q(+1) - q + rp;
    [name='Consumer prices']
    pi = pi_h + alpha*(s - s(-1));
@#if peg
    // Equation 26: the rate offsets all foreseen depreciation, and makes no errors.
    [name='Peg']
    i = 2*z;
    z = de + z(+1)/2;
@#else
    // As printed: the responses are not scaled by 1 - rho_i.
    [name='Policy rule']
    i = rho_i*i(-1) + rho_pi*pi(+1) + rho_y*y + rho_e*de + e_m;
@#endif

    // The foreign economy, and the shock processes
    pi_star = w11*pi_star(-1) + w12*y_star(-1) + w13*i_star(-1) + e_pi;
    y_star  = w21*pi_star(-1) + w22*y_star(-1) + w23*i_star(-1) + e_y;
    i_star  = w31*pi_star(-1) + w32*y_star(-1) + w33*i_star(-1) + e_i;
    a  = rho_a*a(-1) + e_a;
    g  = rho_g*g(-1) + e_g;
@#if peg
    rp = rho_s*rp(-1);
@#else
    rp = rho_s*rp(-1) + e_s;
@#endif

    // Measurement
@#if printed_gdp
    gdp_growth = 4*(y - y(-1) + e_a);
@#else
    gdp_growth = 4*(y - y(-1) + a);
@#endif
    inflation = 4*pi;
    import_inflation = 4*pi_f;
    interest_rate = 4*i;
    real_exchange_rate = q;
    foreign_inflation = 4*pi_star;
    foreign_interest_rate = 4*i_star;
    foreign_output_gap = y_star;
end;

varobs gdp_growth inflation import_inflation interest_rate real_exchange_rate
    foreign_inflation foreign_interest_rate foreign_output_gap;

shocks;
    var e_a;  stderr 0.25;
    var e_m;  stderr 0.44;
    var e_g;  stderr 3.07;
    var e_s;  stderr 0.34;
    var e_pi; stderr 0.18;
    var e_y;  stderr 0.30;
    var e_i;  stderr 0.08;

    // Measurement errors, from appendix B.2
    var gdp_growth;            stderr 0.25;
    var inflation;             stderr 0.5;
@#if exchanged_errors
    var import_inflation;      stderr 2.0;
    var interest_rate;         stderr 0.3;
@#else
    var import_inflation;      stderr 0.3;
    var interest_rate;         stderr 2.0;
@#endif
    var real_exchange_rate;    stderr 1.0;
    var foreign_inflation;     stderr 0.1;
    var foreign_interest_rate; stderr 0.1;
    var foreign_output_gap;    stderr 0.1;
end;

// The paper's priors, so that this file stands alone, in Dynare too.
// The pipeline uses priors/czech.csv in their place: edit that table.
estimated_params;
    alpha,       beta_pdf,       0.40, 0.05;
    eta,         gamma_pdf,      1.50, 0.50;
    delta,       beta_pdf,       0.70, 0.10;
    sigma,       gamma_pdf,      0.90, 0.50;
    phi,         gamma_pdf,      1.50, 0.50;
    theta_f,     beta_pdf,       0.50, 0.10;
    theta_h,     beta_pdf,       0.50, 0.10;
    h,           beta_pdf,       0.80, 0.10;
    rho_i,       beta_pdf,       0.50, 0.05;
    rho_pi,      gamma_pdf,      1.50, 0.20;
    rho_y,       gamma_pdf,      0.50, 0.10;
    rho_e,       gamma_pdf,      0.10, 0.05;
    w11,         normal_pdf,     0.70, 0.30;
    w12,         normal_pdf,     0.00, 0.20;
    w13,         normal_pdf,     0.00, 0.20;
    w21,         normal_pdf,     0.50, 0.30;
    w22,         normal_pdf,     0.70, 0.20;
    w23,         normal_pdf,    -0.10, 0.20;
    w31,         normal_pdf,     1.50, 0.20;
    w32,         normal_pdf,     0.50, 0.20;
    w33,         normal_pdf,     0.70, 0.30;
    rho_a,       beta_pdf,       0.85, 0.10;
    rho_s,       beta_pdf,       0.85, 0.10;
    rho_g,       beta_pdf,       0.85, 0.10;
    stderr e_pi, inv_gamma_pdf,  0.60, 0.50;
    stderr e_y,  inv_gamma_pdf,  0.30, 0.50;
    stderr e_i,  inv_gamma_pdf,  0.30, 0.50;
    stderr e_a,  inv_gamma_pdf,  0.80, 0.50;
    stderr e_m,  inv_gamma_pdf,  0.30, 0.10;
    stderr e_g,  inv_gamma_pdf,  1.50, 0.50;
    stderr e_s,  inv_gamma_pdf,  1.00, 0.50;
end;

estimated_params_init(use_calibration);
end;
