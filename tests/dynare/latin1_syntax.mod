% Comments, TeX names, tags, any letter case, Python's keywords and Latin-1: é, ü, £.
/* A block comment; with a semicolon
   var decoy; */
VAR lambda ${\lambda}$ (long_name='Multiplicateur; 5% légal', group='a'), in $i_t$
    class;  // names that Python reserves
VarExo e_in (long_name='Choc à la demande') e_class;
Parameters def, is gamma;

half = 0.5; quarter = half^2;   % helpers that are never declared
def = half + quarter;
is = 1d-1;
gamma = def*is; % computed once
disp('beta = 3; is text'); figure_title = 'a % b';
verbatim;
for k = 1:3
    squares(k) = k^2;
end
third = 1/3;
end;
set_param_value('is', third);

MODEL(Linear);
  # slope = gamma*2;
  [name='Première', kind='forward']
  lambda = def*lambda(+1) + slope*in - class;
  in = is*in(-1) + e_in + 0.2;
  class - 0.5*class(-1) - e_class;
END;

Shocks; Var e_in; StdErr half; var e_class = quarter/4; End;
stoch_simul(order=1) lambda in;
def = 0.1;
stoch_simul(order=1);
