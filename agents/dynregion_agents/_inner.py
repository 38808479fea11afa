"""The one exception to using public names only: the trainer reads, stores and reports as `bench`
does, and a model's wrappers are noted as `bench` knows them.

It is slow to import, so a policy does that only when it must.
"""

from dynregion_env._checks import counted, one_of, warn
from dynregion_env._storage import opened_record, run_folder, write_bytes, write_text
from dynregion_env.env.case import case_under
from dynregion_env.env.objective_records import are_close, differences
from dynregion_env.env.playing import play_day
from dynregion_env.evaluation.cases import build_cases, expand, several
from dynregion_env.evaluation.options import INSTANCE_HELP, EnvOptions, Overwrite, is_given
from dynregion_env.evaluation.policies import resolve
from dynregion_env.evaluation.reporting.terminal import print_comparison
from dynregion_env.evaluation.results import mean_and_interval, versions, write_csv
from dynregion_env.machinery.command_line import command, documented_by_flags, new_app, quoted, run
from dynregion_env.machinery.progress import progress_bar
from dynregion_env.machinery.resources import usable_cores
from dynregion_env.machinery.unset import UnsetNumber
from dynregion_env.pictures.style import BLUE, VERMILION, legend_below, new_figure, save
from dynregion_env.simulator.objective import ObjectiveLike, objective_from
from dynregion_env.simulator.options import CaseArguments, Options, without_unused
from dynregion_env.toolkit.probing import doubtful_wrappers, passes_plainly
