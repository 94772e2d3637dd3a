@#for k in 1:3
y_@{regions[k]} = @{persistence(k)}*y_@{regions[k]}(-1) + spill*total(-@{lags}) + e_@{regions[k]};
@#endfor
@#for (r, gap) in pairs
@{gap} = y_@{r} - total;
@#endfor
