# shellcheck shell=bash
# The iterations of ML training, for monophones, triphones and pilots.
option_files+=("${BASH_SOURCE[0]}")

method=viterbi      # <viterbi|baum-welch> viterbi, or baum-welch on every iteration
power=0.25          # <SIZE> pdfs get Gaussians in proportion to their counts to this power
variance_floor=0.01 # <SIZE> the least variance, as a fraction of that of all frames
variance_tau=10     # <SIZE> smooth each variance with this many frames of its pdf's average
realign_iters=usual # realign on these iterations, such as "10 20 30" or ""; usually at even intervals
max_iter_inc=""     # <COUNT> the last iteration to add Gaussians on; by default after three quarters
beam=20             # <POSITIVE> the beam of the alignment
retry_beam=200      # <POSITIVE> the beam of a second try
boost_silence=1     # <POSITIVE> multiply the optional silence's likelihood by this when aligning
careful=false       # skip an utterance whose speech goes on after its transcript
max_skipped=0.1     # <SHARE> fail if more than this fraction of the utterances is skipped
stage=-1            # <INTEGER> with several jobs, the first iteration to run

# expect_iterations NAME...: the step's options of these names list iterations.
expect_iterations() {
  local name
  for name in "$@"; do
    [[ ${!name} =~ ^([0-9\ ]*|usual)$ ]] || die "--${name//_/-} needs numbers, such as \"2 4 6\", not '${!name}'"
  done
}

# plan_iterations COUNT GAUSSIANS SOFT EARLY [PERIOD]: prints METHOD:SIZE for each iteration, with
# commas. The first SOFT use Baum-Welch. Viterbi training realigns on the first EARLY, and then on
# every PERIOD-th counted from the last. The mixtures grow evenly over the first three quarters.
plan_iterations() {
  local x how growing=${max_iter_inc:-$((($1 * 3 + 3) / 4))} plan=""
  growing=$((growing < $1 ? growing : $1))
  for ((x = 1; x <= $1; x++)); do
    how=$method
    if ((x <= $3)); then
      how=baum-welch
    elif [[ $how == viterbi && $realign_iters != usual ]]; then
      [[ " $realign_iters " == *" $x "* ]] || ((x == $3 + 1 && $4 > 0)) || how=fixed
    elif [[ $how == viterbi ]] && ((x > $4 && ($1 - x) % ${5:-3})); then
      how=fixed
    fi
    plan+=,$how:$((x > growing ? 0 : $2 * x / growing))
  done
  echo "${plan#,}"
}

# cut_plan PLAN ITERATIONS: prints a line for each part of the plan, cut before those iterations.
cut_plan() {
  local -a each
  local x rest=""
  IFS=, read -ra each <<<"$1"
  for ((x = 1; x < ${#each[@]}; x++)); do
    if [[ " $2 " == *" $((x + 1)) "* ]]; then rest+=$'\n'; else rest+=,; fi
    rest+=${each[x]}
  done
  echo "${each[0]}$rest"
}

# check_feature_options NAME...: the step's options of these names, such as cmvn_opts.
check_feature_options() {
  local name
  # shellcheck disable=SC2034 # only the check is wanted
  local -a words
  for name in "$@"; do tool_options words "$name" "--${name//_/-}" "${!name}"; done
}

# save_feature_options ALI-DIR DIR NAME...: writes those options or, failing them, ALI-DIR's.
save_feature_options() {
  local name
  for name in "${@:3}"; do
    if [[ -z ${!name} && -f $1/$name ]]; then
      copy_file "$1/$name" "$2/$name"
    else
      save "$2/$name" printf '%s\n' "${!name}"
    fi
  done
}

# check_triphones LEAVES GAUSSIANS DATA LANG ALI-DIR OUT-DIR: for the steps that grow a tree.
# shellcheck disable=SC2154 # they have these options
check_triphones() {
  expect LEAVES COUNT "$1"
  expect GAUSSIANS COUNT "$2"
  ((central_position < context_width && context_width < 16)) ||
    die "--central-position must lie within --context-width, which is at most 15"
  require_files "$3"/{feats.scp,text,utt2spk} "$4"/{L.fst,topo} "$5"/{final.mdl,ali.1.gz}
  require_apart "$6" "$5"
}

# claim_for_ml DIR [RESULT...]: as `claim`. Afterwards, any numbered model there is one of this run.
claim_for_ml() {
  local -a numbered
  expect_iterations realign_iters
  mapfile -t numbered < <(models_after $((stage > 0 ? stage : 0)) "$1")
  claim "$1" final.mdl "${numbered[@]}" "${@:2}"
  mkdir -p "$1/log"
}

# train_ml PLAN JOBS DATA LANG ALI-DIR DIR [OPTION...]: follows PLAN from DIR/0.mdl to DIR/final.mdl.
# Until it realigns, it uses the alignments of ALI-DIR, which may be "" if it begins by aligning.
# The options go to the tools that read features.
train_ml() {
  local nj=$2 data=$3 lang=$4 alidir=$5 dir=$6 x first=$((stage > 0 ? stage : 0)) job_data
  local -a plan sums accumulate reading=("${@:7}") updating=(--power="$power"
    --variance-tau="$variance_tau" --variance-floor="$variance_floor" --write-occs="$dir/final.occs")
  local -a aligning=(--beam="$beam" --retry-beam="$retry_beam" --boost-silence="$boost_silence" --careful="$careful")
  save "$dir/num_jobs" echo "$nj"
  if ((nj == 1)); then
    if [[ $1 == *viterbi* ]]; then aligning+=(--write-ali="ark:$dir/ali.1.gz"); fi
    run "$dir/log/train.1.log" train-gmm --plan="$1" ${alidir:+"--ali=$alidir"} "${aligning[@]}" "${updating[@]}" \
      "${reading[@]}" --utterances="$data/utt2spk" --summary="$dir/log/train.1.json" \
      "$dir/0.mdl" "$lang" "$data" "$data/text" "$dir/final.mdl"
    check-jobs --utterances="$data/utt2spk" --max-skipped="$max_skipped" --summary="$dir/summary.json" \
      "$dir/log/train.1.json"
    return
  fi

  IFS=, read -ra plan <<<"$1"
  job_data=$(split_data "$data" "$nj")
  # Resume at the last model that is there and needs no earlier alignments.
  for ((x = first; x < ${#plan[@]}; x++)); do
    [[ -f $dir/$x.mdl ]] || break
    if [[ ${plan[x]} != fixed* || ${plan[*]:0:x} != *viterbi* ]]; then first=$x; fi
  done
  for ((x = 0; x < ${#plan[@]}; x++)); do
    case ${plan[x]%:*} in
      fixed) accumulate=(acc-stats-ali "$dir/$x.mdl" "$job_data" "$dir") ;;
      viterbi) accumulate=(acc-stats-ml --write-ali="ark:$dir/ali.JOB.gz") alidir=$dir ;;
      *) accumulate=(acc-stats-ml --method=baum-welch) ;;
    esac
    ((x >= first)) || continue
    if [[ ${plan[x]} != fixed* ]]; then
      accumulate+=("${aligning[@]}" "$dir/$x.mdl" "$lang" "$job_data" "$job_data/text")
    elif [[ $alidir != "$dir" ]]; then # its archives may divide the speakers in another way
      accumulate=(acc-stats-ali --utterances="$data/utt2spk" "$dir/$x.mdl" "$data" "$alidir")
    fi
    run JOB=1:"$nj" "$dir/log/acc.$x.JOB.log" "${accumulate[@]}" "$dir/$x.JOB.acc" \
      --job=JOB/"$nj" "${reading[@]}" --summary="$dir/log/acc.$x.JOB.json"
    check-jobs --num-jobs="$nj" --utterances="$data/utt2spk" --max-skipped="$max_skipped" \
      --summary="$dir/summary.json" "$dir/log/acc.$x.%.json"
    sum_jobs sums sum-stats "$nj" "$dir/log/sum.$x" "$dir/$x.%.acc"
    run "$dir/log/update.$x.log" ml-update --mix-up="${plan[x]#*:}" "${updating[@]}" \
      "$dir/$x.mdl" "${sums[@]}" "$dir/$((x + 1)).mdl"
    rm -f "$dir"/*.acc
  done
  ln -sf "${#plan[@]}.mdl" "$dir/final.mdl"
}

# grow_tree LEAVES DATA LANG ALI-DIR PASS NEW-ALI-DIR TREE: on PASS's features, as the step's options
# say. It leaves PASS/0.mdl, and the alignments converted to it.
# shellcheck disable=SC2154 # the step has those options
grow_tree() {
  local data=$2 alidir=$4 pass=$5 converted=$6
  mkdir -p "$converted/log"
  save "$converted/num_jobs" echo 1
  run "$converted/log/tree.log" make-tree --max-leaves="$1" --min-gain="$min_gain" --context-width="$context_width" \
    --central-position="$central_position" --feature-dir="$pass" --utterances="$data/utt2spk" \
    --write-ali="ark:$converted/ali.1.gz" "$alidir/final.mdl" "$3" "$data" "$alidir" "$7" "$pass/0.mdl"
}

# adopt_pass PASS ALI-DIR DIR: makes the last pass of a training, with the last alignments, its result.
adopt_pass() {
  local file
  rm -f "$3"/ali.*.gz
  for file in "$2"/ali.[0-9]*.gz "$2/num_jobs" "$1"/{final.occs,summary.json,final.mdl}; do
    copy_file "$file" "$3/${file##*/}"
  done
}

# tidy_passes DIR: keeps only the logs of the passes.
tidy_passes() {
  local pass
  for pass in "$1"/passes/*; do
    rm -rf "$1/log/pass_${pass##*/}"
    mv "$pass/log" "$1/log/pass_${pass##*/}"
  done
  rm -r "$1/passes"
}
