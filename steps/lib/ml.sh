# shellcheck shell=bash disable=SC2034 # common.sh and the steps use these variables
# The iterations of ML training, for monophones and for triphones.
option_files+=("${BASH_SOURCE[0]}")

method=viterbi      # viterbi, or baum-welch on every iteration
power=0.25          # a pdf's share of the Gaussians is its count to this power
variance_floor=0.01 # the least variance, as a share of that of all frames
variance_tau=10     # smooth each variance with this many frames of its pdf's average
max_skipped=0.1     # fail if more than this share of the utterances is skipped
nj=1                # parallel jobs; one job runs all iterations in one process
stage=-1            # with several jobs, the first iteration to run

# plan_iterations COUNT GAUSSIANS SOFT EARLY: appends METHOD:SIZE for each iteration to `plan`.
# The first SOFT iterations use Baum-Welch. Viterbi training realigns on the first EARLY and then on
# every third. The mixtures grow evenly over the first three quarters.
plan=()
plan_iterations() {
  [[ $method =~ ^(viterbi|baum-welch)$ ]] || die "--method needs viterbi or baum-welch"
  [[ $2 =~ ^[1-9][0-9]*$ ]] || die "the number of Gaussians must be a whole number, not '$2'"
  (($1 > 0)) || die "--num-iters must be at least 1"
  local x how growing=$((($1 * 3 + 3) / 4))
  for ((x = 1; x <= $1; x++)); do
    how=$method
    if ((x <= $3)); then
      how=baum-welch
    elif [[ $how == viterbi ]] && ((x > $4 && ($1 - x) % 3)); then
      how=fixed
    fi
    plan+=("$how:$((x > growing ? 0 : $2 * x / growing))")
  done
}

# train_ml DATA LANG DIR [OPTION...]: follows `plan` from DIR/0.mdl to DIR/final.mdl. The options
# go to the tools that read features.
# shellcheck disable=SC2154 # split_data and sum_jobs set those
train_ml() {
  local data=$1 lang=$2 dir=$3 x
  local -a reading=("${@:4}") accumulate updating=(--power="$power" --variance-tau="$variance_tau"
    --variance-floor="$variance_floor" --write-occs="$dir/final.occs")
  if ((nj == 1)); then
    run "$dir/log/train.1.log" train-gmm --plan="$(IFS=, && echo "${plan[*]}")" "${updating[@]}" \
      "${reading[@]}" --summary="$dir/log/train.1.json" \
      "$dir/0.mdl" "$lang" "$data" "$data/text" "$dir/final.mdl"
    check_jobs "$data" "$dir/log/train" "$dir/summary.json"
    return
  fi
  split_data "$data"
  echo "$nj" >"$dir/num_jobs"
  for ((x = stage < 0 ? 0 : stage; x < ${#plan[@]}; x++)); do
    case ${plan[x]%:*} in
      fixed) accumulate=(acc-stats-ali "$dir/$x.mdl" "$job_data" "$dir") ;;
      viterbi) accumulate=(acc-stats-ml --write-ali="ark:$dir/ali.JOB.gz") ;;
      *) accumulate=(acc-stats-ml --method=baum-welch) ;;
    esac
    if [[ ${plan[x]} != fixed:* ]]; then accumulate+=("$dir/$x.mdl" "$lang" "$job_data" "$job_data/text"); fi
    run JOB=1:"$nj" "$dir/log/acc.$x.JOB.log" "${accumulate[@]}" "$dir/$x.JOB.acc" \
      --job=JOB/"$nj" "${reading[@]}" --summary="$dir/log/acc.$x.JOB.json"
    check_jobs "$data" "$dir/log/acc.$x" "$dir/summary.json"
    sum_jobs "$dir/log/sum.$x" "$dir/$x.%.acc"
    run "$dir/log/update.$x.log" ml-update --mix-up="${plan[x]#*:}" "${updating[@]}" \
      --num-jobs="$parts" "$dir/$x.mdl" "$dir/$x.%.acc" "$dir/$((x + 1)).mdl"
    rm -f "$dir/$x".*.acc
  done
  ln -sf "${#plan[@]}.mdl" "$dir/final.mdl"
}
