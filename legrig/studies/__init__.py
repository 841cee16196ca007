"""The experiments of the papers. Each is a folder whose `experiment.run` turns `StudyOptions` into `Findings`."""
