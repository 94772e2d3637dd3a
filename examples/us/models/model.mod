// A small New Keynesian model of the United States. Rates are in per cent a year.
var
    gdp_growth    (long_name='GDP growth, % a year')
    inflation     (long_name='Core inflation, % a year')
    interest_rate (long_name='Federal funds rate, % a year')
    unemployment  (long_name='Unemployment, %')
    output_gap    (long_name='Output gap, %')
    demand        (long_name='Demand')
    natural_rate  (long_name='Natural rate of unemployment, %');

varexo
    e_demand (long_name='Demand shock')
    e_supply (long_name='Supply shock')
    e_cost   (long_name='Cost shock')
    e_policy (long_name='Policy shock')
    e_labour (long_name='Labour-market shock');

parameters beta sigma habit kappa indexation rho_i phi_pi phi_y rho_demand rho_labour okun
    growth target real_rate u_mean;
beta = 0.99; sigma = 4; habit = 0.5; kappa = 0.03; indexation = 0.5;
rho_i = 0.75; phi_pi = 1.5; phi_y = 0.5; rho_demand = 0.7; rho_labour = 0.9; okun = 0.5;
growth = 2.5; target = 2.5; real_rate = 1; u_mean = 5.5;

model(linear);
    [name='IS curve']
    output_gap = (output_gap(+1) + habit*output_gap(-1))/(1 + habit)
                 - (interest_rate - inflation(+1) - real_rate)/(4*sigma) + demand;
    [name='Phillips curve']
    inflation - target = (beta*(inflation(+1) - target) + indexation*(inflation(-1) - target))
                         /(1 + beta*indexation) + kappa*output_gap + e_cost;
    [name='Policy rule']
    interest_rate = rho_i*interest_rate(-1) + (1 - rho_i)*(real_rate + target
                    + phi_pi*(inflation - target) + phi_y*output_gap) + e_policy;
    [name='Growth']
    gdp_growth = growth + 4*(output_gap - output_gap(-1)) + e_supply;
    [name='Unemployment']
    unemployment = natural_rate - okun*output_gap;
    natural_rate = u_mean + rho_labour*(natural_rate(-1) - u_mean) + e_labour;
    demand = rho_demand*demand(-1) + e_demand;
end;

steady_state_model;
    gdp_growth = growth;
    inflation = target;
    interest_rate = real_rate + target;
    unemployment = u_mean;
    natural_rate = u_mean;
    output_gap = 0;
    demand = 0;
end;

shocks;
    var e_demand; stderr 0.1;
    var e_supply; stderr 2;
    var e_cost;   stderr 0.5;
    var e_policy; stderr 0.4;
    var e_labour; stderr 0.15;
end;

varobs gdp_growth inflation interest_rate unemployment;
