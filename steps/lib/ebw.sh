# shellcheck shell=bash
# The update of extended Baum-Welch, with the options that are the same for every criterion.
option_files+=("${BASH_SOURCE[0]}")

E=2              # <SIZE> D is at least E times the denominator count
E_schedule=fixed # <fixed|sqrt> fixed, or sqrt for E * sqrt(iteration)
update_flags=mvw # <FLAGS> what to update: means, variances, weights
ml_tau=0         # <SIZE> I-smoothing to the ML estimate
sharing=0        # <SHARE> means also take this much of their relatives' step; 0.3 suits a few hours

# update_by_ebw DIR X STEP SUMS [OPTION...]: makes DIR/X+1.mdl. SUMS is the array from `sum_jobs`,
# with the numerator, the denominator and, for --ml-tau, the ML statistics.
update_by_ebw() {
  local -n _sums=$4
  run "$1/log/update.$2.log" \
    ebw-update --E="$E" --E-schedule="$E_schedule" --iteration=$(($2 + 1)) --step-size="$3" "${@:5}" \
    ${_sums[3]:+"--ml-tau=$ml_tau" "--ml-stats=${_sums[3]}"} --update-flags="$update_flags" --sharing="$sharing" \
    --summary="$1/log/update.$2.json" "$1/$2.mdl" "${_sums[@]:0:3}" "$1/$(($2 + 1)).mdl"
}
