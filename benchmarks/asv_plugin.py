"""What asv has no setting for. asv.conf.json names this file, and asv calls `setup`."""

#: What runs without --bench. `--bench .` runs every suite.
DEFAULT_SELECTION = [r"^axes\.", r"^solves\.Quick\."]


def _adjust(command, change):
    """Let `change` see the command's arguments first."""
    run = command.run_from_conf_args

    def run_from_conf_args(conf, args, **more):
        change(args)
        return run(conf, args, **more)

    command.run_from_conf_args = run_from_conf_args


def _select_by_default(args):
    args.bench = args.bench or DEFAULT_SELECTION


def _allow_bare_name(args):
    """asv matches the name with its parameters, to the end."""
    args.benchmark += r"(\(.*\))?"


def _keep_stored_results_out(args):
    """Otherwise asv adds the stored results of unselected cases, and may follow one of those."""
    args.skip_save = True


def setup():
    # asv also imports this file where it looks for benchmarks, and is itself not installed.
    from asv import benchmarks, results
    from asv.commands import asv_profiling, continuous, find, publish, run

    class Measured(benchmarks.Benchmarks):
        """A suite without results would fill the site with empty tiles."""

        @classmethod
        def load(cls, conf):
            every = super().load(conf)
            stored = results.iter_results(conf.results_dir)
            names = {name for result in stored for name in result.get_result_keys(every)}
            return every.filter_out(every.keys() - names)

    _adjust(run.Run, _select_by_default)
    _adjust(continuous.Continuous, _select_by_default)
    _adjust(asv_profiling.Profile, _allow_bare_name)
    _adjust(find.Find, _keep_stored_results_out)
    publish.Benchmarks = Measured
