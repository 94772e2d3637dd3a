// A three-equation New Keynesian model. Replace it with your own file.
var
    output_gap    (long_name='Output gap, %')
    inflation     (long_name='Inflation, % a year')
    interest_rate (long_name='Interest rate, % a year')
    demand        (long_name='Demand');

varexo
    e_demand (long_name='Demand shock')
    e_cost   (long_name='Cost shock')
    e_policy (long_name='Policy shock');

parameters beta sigma habit kappa rho_i phi_pi phi_y rho_demand;
beta = 0.99; sigma = 2; habit = 0.5; kappa = 0.1;
rho_i = 0.75; phi_pi = 1.5; phi_y = 0.5; rho_demand = 0.5;

model(linear);
    [name='IS curve']
    output_gap = (output_gap(+1) + habit*output_gap(-1))/(1 + habit)
                 - (interest_rate - inflation(+1))/(4*sigma) + demand;
    [name='Phillips curve']
    inflation = beta*inflation(+1) + kappa*output_gap + e_cost;
    [name='Policy rule']
    interest_rate = rho_i*interest_rate(-1)
                    + (1 - rho_i)*(phi_pi*inflation + phi_y*output_gap) + e_policy;
    demand = rho_demand*demand(-1) + e_demand;
end;

shocks;
    var e_demand; stderr 0.2;
    var e_cost;   stderr 1;
    var e_policy; stderr 0.3;
end;

varobs output_gap inflation interest_rate;
