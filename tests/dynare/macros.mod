@#define regions = ["north", "south", "west"]
@#define weights = [0.5, 0.3, 0.2]
@#define persistence(k) = 0.9 - k/10
@#ifndef lags
  @#define lags = 2
@#endif
@#define inland = [r in regions when r != "west"]
@#define pairs = [(r, r + "_gap") for r in inland]

var total
@#for r in regions
    y_@{r}
@#endfor
@#for (r, gap) in pairs
    @{gap}
@#endfor
;
varexo e_@{regions[1]} e_@{regions[2]} e_@{regions[length(regions)]};
parameters spill;
@#ifdef missing
spill = 0.9;
@#elseif lags > 1 && "north" in inland
spill = 0.05;
@#else
spill = 0;
@#endif

model(linear);
@#include "macros_equations.inc"
total = 0
@#for k in 1:length(regions)
    + @{weights[k]}*y_@{regions[k]}
@#endfor
;
end;

shocks;
@#for r in regions - ["south"]
var e_@{r} = 1;
@#endfor
var e_south = @{2^2 / 4 + 3};
end;
stoch_simul(order=1);
