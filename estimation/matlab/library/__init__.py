"""MATLAB's own functions, as far as model, steady-state and data files use them."""

from estimation.matlab.library import arrays, mathematics, roots, session, storage, strings

STANDARD = (
    arrays.library
    | mathematics.library
    | roots.library
    | session.library
    | storage.library
    | strings.library
)
