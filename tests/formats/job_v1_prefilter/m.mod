var infl; varexo e; parameters rho; rho=0.7;
model(linear); infl=rho*infl(-1)+e; end; shocks; var e; stderr 0.3; end; varobs infl;
estimated_params; rho,beta_pdf,0.5,0.2; end;
estimation(datafile='d.csv',prefilter=1);
