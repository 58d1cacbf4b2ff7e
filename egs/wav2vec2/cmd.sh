# shellcheck shell=bash
# What runs the jobs. On a grid, write run-sge or run-slurm here, with options such as --mem 2G.
export train_cmd=run-local
