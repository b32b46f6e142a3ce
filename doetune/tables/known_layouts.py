"""What the columns mean in the tables that other tools, and doetune itself, write. This module is data only."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Export:
    """One tool's layout. Each text is a regular expression for a column's whole name, and "" fits none.

    In a signature or a telltale, `name = value` also asks for one cell that fits `value`, and a group `of` has to be
    another column's name.
    """

    tool: str
    signatures: tuple[tuple[str, ...], ...] = ()
    """The layout fits a table that has every column of one of these."""
    telltales: tuple[str, ...] = ()
    """Columns that no other tool writes. They are never factors, and one is enough where no signature fits."""
    bookkeeping: str = ""
    factor_prefix: str = ""
    outcomes: str = ""
    outcome_prefix: str = ""
    """What stands before the user's own name for an outcome."""
    outcomes_after: str = ""
    """Every column to the right of this one is an outcome."""
    rest_measured: bool = False
    """Whether, once there are factors, every column without another role is an outcome."""
    response: str = ""
    """The default response, if just one column fits."""
    status: str = ""
    finished: tuple[str, ...] = ()
    """The statuses that mean success, in lower case. Every other means that a run did not finish."""
    failed: tuple[str, ...] = ()
    """Those others that tell something about the setting, as `running` does not."""
    blocks: str = ""
    whole_plot: str = ""
    setting: str = ""
    """A column that spells each run's factors as a dict, and so tells the level None from a gap."""
    gives_way: str = ""
    """What the tool puts before a name of its own, where the user has taken that name."""


DOETUNE = "doetune"

EXPORTS = (
    Export(
        DOETUNE,  # runs.csv
        signatures=(("(run_)*stage", "(run_)*status", "(run_)*seconds", "(run_)*error"),),
        bookkeeping="(run_)*(run|stage|error)|seed",
        outcomes="(run_)*seconds",
        outcomes_after="(run_)*error",
        status="(run_)*status",
        finished=("ok",),
        failed=("failed", "timeout"),
        blocks="instance",
        gives_way="run_",
    ),
    Export(
        "scikit-learn",  # cv_results_
        signatures=(("param_.+", "(mean|rank)_test_.+"),),
        bookkeeping="params|rank_test_.+|n_resources",
        factor_prefix="param_",
        outcomes=r"(mean|std|split\d+)_(test|train)_.+|(mean|std)_(fit|score)_time",
        outcome_prefix="mean_test_",
        response="mean_test_.+",
        blocks="iter",  # the rounds of successive halving, each with more resources
        setting="params",
    ),
    Export(
        "Optuna",  # Study.trials_dataframe
        signatures=(("params_.+", "values?(_.+)?|datetime_start"),),
        bookkeeping="number|datetime_(start|complete)|duration|(system_attrs|distributions)_.+|_?trial_id",
        factor_prefix="params_",
        outcomes="values?(_.+)?|(user_attrs|intermediate_values)_.+",
        outcome_prefix="values?_|user_attrs_",
        response="values?(_.+)?",
        status="state",
        finished=("complete", "trialstate.complete"),
        failed=("fail", "trialstate.fail"),
    ),
    Export(
        "Ax",  # exp_to_df and Client.summarize
        signatures=(("trial_index", "arm_name|trial_status"), ("arm_name", "trial_status")),
        bookkeeping="trial_index|arm_name|generation_(method|node)|(status_|fail_)?reason|trial_properties_.+",
        outcomes="is_feasible",
        status="trial_status",
        finished=("completed",),
        failed=("failed",),
    ),
    Export(
        "Ray Tune",  # ResultGrid.get_dataframe; `done` is no status, since it is False in most functions' last report
        signatures=(("config/.+", "trial_id|training_iteration|time_total_s|logdir"),),
        bookkeeping=(
            "trial_id|experiment_(id|tag)|logdir|checkpoint_dir_name|should_checkpoint|done|date|timestamp|pid|hostname"
            "|node_ip|training_iteration|(time|timesteps|iterations)_since_restore|(timesteps|episodes)_total"
        ),
        factor_prefix="config/",
        rest_measured=True,
        response="_metric",
    ),
    Export(
        "MLflow",  # search_runs
        signatures=(("run_id", "artifact_uri"), (r"params\..+", r"metrics\..+")),
        bookkeeping=r"run_id|experiment_id|artifact_uri|(start|end)_time|tags\..+",
        factor_prefix=r"params\.",
        outcomes=r"metrics\..+",
        outcome_prefix=r"metrics\.",
        response=r"metrics\..+",
        status="status",
        finished=("finished",),
        failed=("failed",),
    ),
    Export(
        "MLflow",  # the CSV of its web pages, where parameters, metrics and tags have no prefix
        signatures=(("Run ID", "Source Type", "Source Name"),),
        bookkeeping="Start Time|Duration|Run ID|Name|Source (Type|Name)|User",
        status="Status",
        finished=("finished",),
        failed=("failed",),
    ),
    Export(
        "Weights & Biases",  # the CSV of its table of runs, in which the user may have hidden any column
        signatures=(
            ("State = finished|crashed|killed", "Name|Created|Runtime|Sweep"),
            ("Name", "Created", "Runtime"),
            ("Name", "_wandb"),
        ),
        bookkeeping=(
            "Name|ID|Notes|User|Tags|Created|Updated|End Time|Sweep|Group|Job Type|Hostname|Description|Commit|GitHub"
            "|GPU (Count|Type)|_wandb.*|_step|_timestamp"
        ),
        outcomes="Runtime|_runtime",
        status="State",
        finished=("finished",),
        failed=("failed", "crashed"),
    ),
    Export(
        "Minitab",  # and JASP, which spells the two orders out
        signatures=(("(?i)(std|standard).?order", "(?i)run.?order"),),
        telltales=("(?i)StdOrder|PtType|CenterPt", r"(FITS|RESI|SRES|TRES|DFIT|PFITS?|PSEFITS?)(_?\d+)*"),
        bookkeeping=r"(?i:(std|standard|run).?order)|(HI|COOK|COEF|EFFE|CLIM|PLIM)(_?\d+)+",
        blocks="Blocks",
        whole_plot="WP",
    ),
    Export(
        "Design-Expert",
        signatures=(("Std", "Run"), ("Run", "A:.+"), ("A:.+", "B:.+")),
        telltales=(
            "(Space|Point) Type = (IB)?Fact(orial)?|Center|Axial(CB)?|Vertex|CentEdge|Edge|Interior",
            "Build Type = Model|Lack of Fit|Replicate|Center",  # unlike a compiler's Debug and Release
        ),
        bookkeeping="Select|Std|Run|I[Dd]|(Space|Build|Point) Type|Row Status|Comments",
        factor_prefix="[A-Za-z]: ?",  # a small letter marks a factor that is hard to change
        rest_measured=True,
        blocks="Block",
        whole_plot="Group",
    ),
    Export(
        "JMP",
        telltales=(
            r"Pattern = (?![-+−]\d*$)[\daA]*[-+−][-+−\daA]*|11+",  # such as +−0 or 112, unlike a factor of that name
            "Whole Plots|Random Block|(Pred Formula|PredSE|StdErr Pred|Studentized Resid) .+",
            "(Predicted|Residual|(Lower|Upper) 95% (Mean|Indiv)) (?P<of>.+)",
            "(?P<of>.+) Simulated",
        ),
        bookkeeping="Subplots",
        blocks="(Random )?Block",
        whole_plot="Whole Plots",
    ),
    Export(
        DOETUNE,  # a sheet from `ask` as text, which does not say where the factors end
        signatures=(("(run_)*run", "seed|instance"),),
        bookkeeping="(run_)*run|seed",
        blocks="instance",
        gives_way="run_",
    ),
)
