# shellcheck shell=bash
# For recipes whose systems need one another.
# shellcheck disable=SC2154 # the recipe sets exp

# first_time NAME: each step reuses its own work if that is fresh. This only saves asking one twice
# in a run, for each experiment directory $exp.
declare -A asked=()
first_time() { [[ ! -v asked[$exp/$1] ]] && asked[$exp/$1]=yes; }
