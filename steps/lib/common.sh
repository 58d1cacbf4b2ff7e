# shellcheck shell=bash
# What every step needs. A step starts with a comment that serves as its help, sources this file,
# declares its options, and calls `parse_arguments`.
set -euo pipefail

# shellcheck disable=SC2034 # for the steps
steps=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
step_name=$(basename "$0")

if [[ -f ./path.sh ]]; then
  set +eu
  # shellcheck source=/dev/null
  . ./path.sh
  set -eu
fi

log() { printf '%s: %s\n' "$step_name" "$*" >&2; }
die() {
  log "ERROR: $*"
  exit 1
}

# An option is a line `name=default # help` in the step, or in a library that adds itself here.
option_files=("$0" "${BASH_SOURCE[0]}")
cmd=run-local # what runs the jobs, with its options
# shellcheck disable=SC2034 # for step-record
resume=${DTLIB_RESUME:-true} # keep the work of an earlier run with the same options and inputs

given_arguments=("$@") required=() declared=""
printf -v command_line '%q ' "$0" "$@"
command_line=${command_line% }
# shellcheck source=resume.sh
. "$steps/lib/resume.sh"

usage() {
  sed -n '2,/^[^#]/{ /shellcheck/d; s/^# \{0,1\}//p; }' "$0"
  printf '\nOptions:\n'
  local name help
  while read -r name help; do
    printf '  --%-18s %s%s\n' "${name//_/-}" "$help" "${!name:+ [${!name}]}"
  done <<<"$declared"
}

set_option() {
  local name=${1//-/_}
  [[ $'\n'$declared == *$'\n'"$name "* ]] || die "--$1 is not an option; see --help"
  if [[ ${!name} =~ ^(true|false)$ && ! $2 =~ ^(true|false)$ ]]; then
    die "--$1 needs true or false, not '$2'"
  elif [[ $name =~ ^(nj|stage|remake_every|num_.*)$ && ! $2 =~ ^-?(0|[1-9][0-9]*)$ || $name$2 =~ ^nj[-0] ]]; then
    die "--$1 needs a whole number, not '$2'"
  fi
  printf -v "$name" %s "$2"
}

# parse_arguments COUNT "$@": sets the options, and leaves COUNT arguments in the array `args`.
# COUNT may be a range, such as 1-3.
parse_arguments() {
  local count=$1
  [[ -z ${DTLIB_REPLAYING:-} ]] || exit 0 # the step that calls this one has been past it before
  declared=$(sed -n 's/^\([A-Za-z0-9_]*\)=[^ ]* *# /\1 /p' "${option_files[@]}")
  shift
  while [[ ${1:-} == -* ]]; do
    case $1 in
      -h | --help) usage && exit 0 ;;
      --) shift && break ;;
      --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
    esac
    (($# > 1)) || die "$1 needs a value"
    if [[ $1 == --config ]]; then
      require_files "$2"
      # shellcheck source=/dev/null
      . <(tr -d '\r' <"$2") # lines of name=value, as for Kaldi's steps
    else
      set_option "${1#--}" "$2"
    fi
    shift 2
  done
  if (($# < ${count%-*} || $# > ${count#*-})); then
    usage >&2
    if [[ " $*" == *" --"* ]]; then log "ERROR: options must come before the arguments"; fi
    exit 2
  fi
  command -v dtlib >/dev/null || die "dtlib's tools are not on PATH; activate its environment"
  # shellcheck disable=SC2034 # for the steps
  args=("${@/#-/./-}") # so that no program takes a path for an option
}

require_files() {
  local file
  for file in "$@"; do
    [[ -e $file ]] || die "$file: no such file"
  done
  required+=("$@")
}

# require_grammar LANG GRAPH-DIR: held-out speakers are decoded with one or the other.
require_grammar() {
  [[ -n $2 || -f $1/G.fst ]] ||
    die "$1/G.fst: no such file; give the lang directory that you test with, or --graph"
}

# run [--OPTION VALUE]... [JOB=1:N] LOG COMMAND...: an action that --cmd carries out.
run() {
  local -a runner=("$cmd")
  [[ -f $cmd ]] || read -ra runner <<<"$cmd"
  local kaldis=false word
  if [[ " ${runner[*]} " == *.pl\ * ]]; then kaldis=true; fi
  while [[ $1 == --* ]]; do
    if [[ $1 == *=* ]]; then set -- "${1%%=*}" "${1#*=}" "${@:2}"; fi
    runner+=("$1" "$2") && shift 2
  done
  if [[ $1 =~ ^[A-Za-z_]+=[0-9]+(:[0-9]+)?$ ]]; then runner+=("$1") && shift; fi
  runner+=("$1")
  if $kaldis; then # they paste the words into a script, and quote only those with white space
    runner+=(set -o pipefail ";")
    for word in "${@:2}"; do
      if [[ ! $word =~ ^(\|\|?|\&\&|\;|\<|2?\>\>?|[12]?\>\&[12])$ ]]; then printf -v word %q "$word"; fi
      if [[ $word == \$\'* ]]; then word=${word// /\\040}; fi
      runner+=("${word//\\ /\$\'\\040\'}")
    done
  else
    runner+=("${@:2}")
  fi
  act "$1" start_runner "$1" "${runner[@]}"
}
# The log tells our runner that the marks are its own, and not those of a runner further up.
start_runner() { DTLIB_MARKS=$marks DTLIB_MARKS_FOR=$1 supervise "${@:2}"; }

# is_large DATA: whether the tables of the whole corpus would be much of a job's memory.
is_large() { (($(wc -l <"$1/utt2spk") >= ${DTLIB_LARGE_CORPUS:-5000})); }

# split_data DATA: after `claim`, sets `job_data` to what stands for DATA beside --job=JOB/$nj.
# shellcheck disable=SC2034,SC2154 # the step has nj, and uses job_data
split_data() {
  job_data=$1
  if ((nj > 1)) && is_large "$1"; then
    run "$claimed/log/split.log" data-split --for-jobs --output="$unfinished/split" "$1" "$nj"
    job_data=$unfinished/split/JOB
  fi
}

# count_archives DIR: how many jobs wrote the directory's lattices or alignments.
count_archives() {
  require_files "$1/num_jobs"
  local count
  count=$(tr -cd 0-9 <"$1/num_jobs")
  ((${count:-0} > 0)) || die "$1/num_jobs: expected a number"
  echo "$count"
}

# check_phones LANG DIR: refuses a directory that was made with other phones.
check_phones() {
  [[ -f $1/phones.txt && -f $2/phones.txt ]] || return 0
  # shellcheck disable=SC2016 # an awk program
  local listed='{ sub(/\r$/, "") } NF && $1 !~ /^#/ { print $1, $2 }'
  cmp -s <(awk "$listed" <"$1/phones.txt") <(awk "$listed" <"$2/phones.txt") ||
    die "$1/phones.txt and $2/phones.txt differ"
}

# inherit FROM TO: gives a new experiment directory the tree, its counts and the features of an earlier one.
inherit() {
  [[ ! $1 -ef $2 ]] || die "$2: the output directory must not be an input"
  claim "$2"
  locally copy_model_files "$1" "$2"
}
copy_model_files() {
  mkdir -p "$2/log"
  local file
  for file in tree phones.txt cmvn_opts delta_opts splice_opts final.mat full.mat final.fmpe final.occs; do
    if [[ -e $2/$file || -L $2/$file ]]; then rm -f "$2/$file"; fi
    if [[ -f $1/$file ]]; then cat "$1/$file" >"$2/$file"; fi
  done
}

# transforms_from DIR: sets the array `transforms` to the option for DIR's fMLLR, if it has any.
transforms_from() {
  transforms=()
  # shellcheck disable=SC2034 # for the steps
  if [[ -f $1/trans.1 ]]; then transforms=(--transform-dir="$1"); fi
}

# check_jobs DATA LOG-STEM SUMMARY: merges LOG-STEM.JOB.json, and fails if too much was skipped.
# shellcheck disable=SC2154 # the step has these options
check_jobs() {
  locally check-jobs --num-jobs="$nj" --utterances="$1/utt2spk" --missing="${4:-no input}" \
    --max-skipped="$max_skipped" --summary="$3" "$2.%.json"
}

# sum_jobs LOG-STEM STATS...: adds up the statistics of $nj jobs as a tree, until so few files are
# left that one process reads them quickly, and sets `parts` to their number. The last % in each
# name stands for 1, 2, ... both before and after. `adder` names the tool, if not sum-stats.
sum_jobs() {
  local stem=$1 fan_in=16 groups name
  local -a sums
  shift
  for ((parts = nj; parts > fan_in; parts = groups)); do
    groups=$(((parts + fan_in - 1) / fan_in)) sums=()
    for name in "$@"; do
      sums+=("&&" "${adder:-sum-stats}" --num-jobs="$parts" --job=JOB/"$groups" "${name%\%*}sum.JOB${name##*%}" "$name")
    done
    run JOB=1:"$groups" "$stem.$groups.JOB.log" "${sums[@]:1}"
    locally replace_by_sums "$parts" "$groups" "$@"
  done
}
replace_by_sums() {
  local name job
  local -a spent
  for name in "${@:3}"; do
    spent=()
    for ((job = 1; job <= $1; job++)); do
      if ((job > $2)); then
        spent+=("${name%\%*}$job${name##*%}")
      else
        mv "${name%\%*}sum.$job${name##*%}" "${name%\%*}$job${name##*%}"
      fi
    done
    rm -f "${spent[@]}"
  done
}
