# shellcheck shell=bash
# Builds and decodes a system named BASE or BASE_METHOD in $exp, and whatever it depends on. The
# caller sets `exp`, `train`, `test`, `lang` and `nj`. No choice looks at $test.
# shellcheck disable=SC2154 # the caller sets those
# shellcheck source=methods.sh
. "$recipe/local/methods.sh"

# Each step reuses its own work if that is fresh. This only saves asking one twice in a run.
declare -A asked=()
first_time() { [[ ! -v asked[$exp/$1] ]] && asked[$exp/$1]=yes; }

# checked STEP OPTION... INPUT...: a training step, judged by the base system's held-out speakers.
checked() { step "$1" --nj "$nj" --pilot "${base}_held_out" "${@:2}" "$dir"; }

need_lattices() {
  first_time "${base##*/}_denlats" || return 0
  step make_denlats.sh --nj "$nj" --graph "$base/graph" "$train" "$lang" "${base}_ali" "${base}_denlats"
}

on_lattices() {
  need_lattices
  checked "$@" "$train" "$lang" "${base}_ali" "${base}_denlats"
}

on_alignments() { checked "$@" "$train" "$lang" "${base}_ali"; }

# describe NAME: sets `base`, `method`, `dir`, `graph` and `tuned_on`.
describe() {
  base=$exp/${1%%_*} method="" dir=$exp/$1 tuned_on=$exp/$1/dev
  case $1 in
    mono | tri) tuned_on=${base}_held_out/dev_start ;;
    mono_* | tri_*) method=method_${1#*_} ;;
    *) base=$exp/tri method=method_$1 ;; # such as nnet_ce, on the triphones' tree
  esac
  [[ -z $method ]] || declare -F "$method" >/dev/null || die "there is no system '$1'; see local/methods.sh"
  graph=$base/graph
}

# need NAME: trains a system.
need() {
  local base method dir graph tuned_on
  describe "$1"
  first_time "$1" || return 0
  if [[ -n $method ]]; then need "${base##*/}"; elif [[ $1 == tri ]]; then need mono; fi
  log "$exp: $1"
  if [[ -n $method ]]; then
    "$method"
  else
    "$recipe/local/train_ml.sh" --cmd "$cmd" --nj "$nj" "$1" "$train" "$lang" "$exp"
  fi
}

# evaluate NAME: trains a system, and decodes $test into its `decode`.
evaluate() {
  local base method dir graph tuned_on
  need "$1"
  describe "$1"
  if declare -F "decode_${method#method_}" >/dev/null; then
    "decode_${method#method_}" >&2
  else
    step decode.sh --nj "$nj" --tuned-on "$tuned_on" "$graph" "$test" "$dir/decode" >&2
  fi
}

# withdraw_stale: takes the score from each system of an earlier run whose inputs have changed since.
withdraw_stale() {
  local score file
  for score in "$exp"/*/decode/score.json; do
    [[ -f $score ]] || continue
    file=$(step-record stale "${score%/*}")
    if [[ -n $file ]]; then
      log "WARNING: ${score%/*} is left out, since $file has changed; ask for that system again"
      mv "$score" "$score.stale"
    fi
  done
}
