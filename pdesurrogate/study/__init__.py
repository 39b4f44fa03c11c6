"""From a study file to stored solves, and from those to a surrogate and its output files.

`file.read_study` reads the settings and `problem.load_problem` turns them into something that
solves. `workspace.open_workspace` adds a folder in which solves at any points are shared out over
the ranks, stored and resumed. `run.Run` is the whole of `pdesurrogate run`.
"""
