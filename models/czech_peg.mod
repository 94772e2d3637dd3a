// The Czech economy after the announced switch: the interest rate defends the exchange rate, and
// the policy and risk-premium innovations are off. Dynare needs its 'nostrict' option for that.
@#define peg = true
@#include "czech.mod"
