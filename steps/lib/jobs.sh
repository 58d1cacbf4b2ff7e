# shellcheck shell=bash
# Running jobs, dividing the data among them, and adding up what they find.
option_files+=("${BASH_SOURCE[0]}")

cmd=run-local # what runs the jobs, with its options

# run [--OPTION VALUE]... [JOB=1:N] LOG COMMAND...: has --cmd carry out a command.
run() {
  local -a runner=("$cmd")
  [[ -f $cmd ]] || read -ra runner <<<"$cmd"
  local kaldis=false word
  # A Kaldi recipe's cmd.sh, where Kaldi's runners are not at hand.
  if [[ ${runner[0]:-} =~ (^|/)(run|queue|slurm)\.pl$ ]] && ! command -v -- "${runner[0]}" >/dev/null; then
    local -A ours=([run]=run-local [queue]=run-sge [slurm]=run-slurm)
    runner[0]=${ours[${BASH_REMATCH[2]}]}
  fi
  if [[ " ${runner[*]} " == *.pl\ * ]]; then kaldis=true; fi
  while [[ $1 == --* ]]; do
    if [[ $1 == *=* ]]; then set -- "${1%%=*}" "${1#*=}" "${@:2}"; fi
    runner+=("$1" "$2") && shift 2
  done
  if [[ $1 =~ ^[A-Za-z_]+=[0-9]+(:[0-9]+)?$ ]]; then runner+=("$1") && shift; fi
  runner+=("$1") && shift
  if $kaldis; then # they paste the words into a script, and quote only those with white space
    for word in set -o pipefail ";" export DTLIB_LEDGER="${DTLIB_LEDGER:-}" ";" "$@"; do
      if [[ ! $word =~ ^(\|\|?|\&\&|\;|\<|2?\>\>?|[12]?\>\&[12])$ ]]; then printf -v word %q "$word"; fi
      if [[ $word == \$\'* ]]; then word=${word// /\\040}; fi
      runner+=("${word//\\ /\$\'\\040\'}")
    done
  else
    runner+=("$@")
  fi
  supervise "${runner[@]}"
}

# is_large DATA: whether the tables of the whole corpus would be much of a job's memory.
is_large() { (($(wc -l <"$1/utt2spk") >= ${DTLIB_LARGE_CORPUS:-5000})); }

# split_data DATA JOBS: prints what stands for DATA beside --job=JOB/JOBS. Call it after `claim`.
split_data() {
  if (($2 > 1)) && is_large "$1"; then
    run "$DTLIB_LEDGER/split.log" data-split --for-jobs --output="$DTLIB_LEDGER/scratch/split" "$1" "$2" >&2
    printf '%s\n' "$DTLIB_LEDGER/scratch/split/JOB"
  else
    printf '%s\n' "$1"
  fi
}

# count_archives DIR: prints how many jobs wrote the directory's lattices or alignments.
count_archives() {
  [[ -f $1/num_jobs ]] || die "$1/num_jobs: no such file"
  local count
  count=$(tr -cd 0-9 <"$1/num_jobs")
  ((${count:-0} > 0)) || die "$1/num_jobs: expected a number"
  echo "$count"
}

# is_well_divided DATA DIR lat|ali JOBS: whether the jobs can just take whole archives. Their sizes
# stand in for their frames, which would take a pass to count.
is_well_divided() {
  (($4 > 1)) || return 0
  local count job archive size total=0 largest=0
  local -a files=() sizes
  count=$(count_archives "$2") || exit
  if (($4 > count)) || is_large "$1"; then return 1; fi
  for ((archive = 1; archive <= count; archive++)); do files+=("$2/$3.$archive.gz"); done
  require_files "${files[@]}"
  mapfile -t sizes < <(wc -c -- "${files[@]}" | awk '{ print $1 }')
  for ((job = 0; job < $4; job++)); do
    size=0
    for ((archive = job * count / $4; archive < (job + 1) * count / $4; archive++)); do
      size=$((size + sizes[archive]))
    done
    total=$((total + size)) largest=$((size > largest ? size : largest))
  done
  ((10 * largest * $4 <= 11 * total))
}

# sum_jobs ARRAY TOOL JOBS LOG-STEM STATS...: adds up the jobs' statistics as a tree, with sum-stats
# or fmmi-sum, until so few files are left that one process reads them quickly. The last % in a name
# stands for 1, 2, ... ARRAY gets the arguments for what is left: --num-jobs=N, and the names.
sum_jobs() {
  local -n _left=$1
  local tool=$2 parts=$3 stem=$4 fan_in=16 groups name
  local -a command
  shift 4
  for (( ; parts > fan_in; parts = groups)); do
    groups=$(((parts + fan_in - 1) / fan_in)) command=() _left=()
    for name in "$@"; do
      command+=("&&" "$tool" --num-jobs="$parts" --job=JOB/"$groups" "${name%\%*}sum.JOB${name##*%}" "$name")
      _left+=("${name%\%*}sum.%${name##*%}")
    done
    run JOB=1:"$groups" "$stem.$groups.JOB.log" "${command[@]:1}"
    set -- "${_left[@]}"
  done
  _left=(--num-jobs="$parts" "$@")
}
