"""The methods. Each is a function of a `Run`, which it feeds with points until it must stop."""

from opff._core.run import Run


def search(run: Run) -> None:
    """Run the method that the settings name. Each is imported late, to keep start-up short."""
    if run.settings.method == "opff":
        from opff._methods.paper import search as method
    elif run.settings.method == "iopfa":
        from opff._methods.exact import search as method
    elif run.task.callbacks is not None:
        from opff._methods.blackbox import search as method
    else:
        from opff._methods.auto import search as method
    method(run)
