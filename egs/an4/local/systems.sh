# shellcheck shell=bash
# Builds and decodes a system named BASE or BASE_METHOD in $exp, and whatever it depends on. The
# caller sets `exp`, `train`, `test`, `lang` and `nj`. No choice looks at $test.
# shellcheck disable=SC2154 # the caller sets those
# shellcheck source=../../../steps/lib/recipes.sh
. "$root/steps/lib/recipes.sh"
# shellcheck source=methods.sh
. "$recipe/local/methods.sh"

declare -A rung_below=([tri]=mono [lda]=tri [sat]=lda)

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
    mono | tri | lda | sat) tuned_on=${base}_held_out/dev ;;
    mono_* | tri_* | lda_* | sat_*) method=method_${1#*_} ;;
    *) base=$exp/tri method=method_$1 ;; # such as nnet_ce, on the triphones' tree
  esac
  [[ -z $method ]] || declare -F "$method" >/dev/null || die "there is no system '$1'; see local/methods.sh"
  graph=$base/graph
}

# climb NAME [OPTION...]: trains an ML system, and those below it as far as their alignments.
climb() {
  if [[ -v rung_below[$1] ]] && first_time "${rung_below[$1]}_ali"; then climb "${rung_below[$1]}" --judged false; fi
  asked[$exp/$1_ali]=yes
  "$recipe/local/train_ml.sh" --cmd "$cmd" --nj "$nj" "${@:2}" "$1" "$train" "$lang" "$exp"
}

# need NAME: trains a system.
need() {
  local base method dir graph tuned_on
  describe "$1"
  first_time "$1" || return 0
  if [[ -n $method ]]; then need "${base##*/}"; fi
  log "$exp: $1"
  if [[ -n $method ]]; then "$method"; else climb "$1"; fi
}

# decode_test OPTION... GRAPH-DIR DECODE-DIR: what is made from `sat` uses its test speakers' transforms.
decode_test() {
  local -a adapted=()
  if [[ $base == */sat ]]; then adapted=(--transform-dir "$base/decode"); fi
  step decode.sh --nj "$nj" "${adapted[@]}" "${@:1:$#-1}" "$test" "${@: -1}"
}

# evaluate NAME: trains a system, and decodes $test into its `decode`.
evaluate() {
  local base method dir graph tuned_on
  need "$1"
  if [[ $1 == sat_* ]]; then evaluate sat; fi
  describe "$1"
  if declare -F "decode_${method#method_}" >/dev/null; then
    "decode_${method#method_}"
  elif [[ $1 == sat ]]; then
    step decode_fmllr.sh --nj "$nj" --tuned-on "$tuned_on" "$graph" "$test" "$dir/decode"
  else
    decode_test --tuned-on "$tuned_on" "$graph" "$dir/decode"
  fi >&2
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
