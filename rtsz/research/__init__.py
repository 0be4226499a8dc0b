"""The Python API for cohorts and models. The commands train, evaluate and compare call it too."""
