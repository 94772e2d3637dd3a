"""The words that begin a statement of Dynare's language, and what becomes of each."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DECLARATIONS = _words(
    """
    var varexo varexo_det parameters predetermined_variables varobs model_local_variable trend_var
    log_trend_var
"""
)

# These run to `end;`.
BLOCKS = _words("""
    model steady_state_model initval endval histval shocks mshocks estimated_params
    estimated_params_init estimated_params_bounds estimated_params_remove observation_trends
    deterministic_trends optim_weights osr_params_bounds homotopy_setup conditional_forecast_paths
    svar_identification moment_calibration irf_calibration ramsey_constraints shock_groups
    init2shocks filter_initial_state epilogue generate_irfs matched_moments occbin_constraints
    heteroskedastic_shocks model_replace verbatim
""")

# The model is the file as it stands at the first of these.
COMPUTATIONS = _words("stoch_simul estimation")
# For a simulation, at the first of these.
SIMULATIONS = _words("simul perfect_foresight_setup extended_path")

# Requests for output, which change neither the model nor its values.
REPORTS = _words("""
    steady check resid model_info model_diagnostics simul perfect_foresight_setup
    perfect_foresight_solver extended_path forecast conditional_forecast plot_conditional_forecast
    shock_decomposition realtime_shock_decomposition plot_shock_decomposition
    initial_condition_decomposition squeeze_shock_decomposition identification dynare_sensitivity
    calib_smoother model_comparison prior_function posterior_function rplot dynatype dynasave
    write_latex_dynamic_model write_latex_static_model write_latex_original_model
    write_latex_steady_state_model write_latex_parameter_table write_latex_prior_table
    write_latex_definitions collect_latex_files save_params_and_steady_state bvar_density
    bvar_forecast osr_params planner_objective evaluate_planner_objective smoother2histval
    unit_root_vars dsample periods set_time external_function
""")

OPTIMAL_POLICY = _words("ramsey_model ramsey_policy discretionary_policy ramsey_constraints")

_POLICY = "optimal policy under commitment or discretion is not supported"
_FIRST_ORDER_CONDITIONS = "Write the planner's first-order conditions into the model block."
_OCCBIN = ("occasionally binding constraints (OccBin) are not supported", "Remove the constraint.")
_EDITS = ("editing a declared model is not supported", "Make the change where it is declared.")
_FILES = ("values stored by Dynare are not read", "Write the values into the model file.")
_SETS_VALUES = (
    "this command changes parameter values, and is not supported",
    "Write its results into the model file.",
)

# Skipping any of these would change the answer: the cause, and the remedy.
REFUSED = {
    **dict.fromkeys(OPTIMAL_POLICY, (_POLICY, _FIRST_ORDER_CONDITIONS)),
    **dict.fromkeys(_words("occbin_constraints occbin_setup occbin_solver"), _OCCBIN),
    "deterministic_trends": ("trends of unobserved variables are not supported", "Remove them."),
    **dict.fromkeys(
        _words("change_type model_replace model_remove var_remove estimated_params_remove"), _EDITS
    ),
    **dict.fromkeys(_words("load_params_and_steady_state initval_file histval_file"), _FILES),
    **dict.fromkeys(_words("osr method_of_moments"), _SETS_VALUES),
    "heteroskedastic_shocks": ("time-varying variances are not supported", "Remove the block."),
    "filter_initial_state": ("a given initial state is not supported", "Remove the block."),
    "markov_switching": ("Markov switching is not supported", "Estimate each regime apart."),
}

ALL = DECLARATIONS | BLOCKS | COMPUTATIONS | REPORTS | set(REFUSED)
