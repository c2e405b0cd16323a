"""summary.json and the files of posterior draws that it names. docs/files.md describes them.

`layout` holds what the writer and the reader (`outputs.stored`) must agree on. `writer` is the only module that writes
these files. `assessment` gives it the numbers of an `Assessment`, as an application gives it its own.
"""
