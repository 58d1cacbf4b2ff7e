# shellcheck shell=bash
# Builds and decodes a system named BASE or BASE_METHOD in $exp, and whatever it depends on. The
# caller sets `exp`, `train`, `test`, `lang` and `nj`. No choice looks at $test.
# shellcheck disable=SC2154 # the caller sets those
# shellcheck source=methods.sh
. "$recipe/local/methods.sh"

# once MARK COMMAND...: runs the command unless an earlier run finished it as it is now. If it has
# changed, what was finished after it is open again too. Runs that share $exp wait for each other.
once() {
  local mark=$exp/.done/$1 stamp
  stamp=$(definition "${@:2}" | cksum)
  mkdir -p "$exp/.done"
  (
    if command -v flock >/dev/null; then flock 8; fi
    if [[ -f $mark && $(<"$mark") != "$stamp" ]]; then
      find "$exp" -maxdepth 3 -path '*/.done/*' ! -name '*.lock' -newer "$mark" -delete
      rm -f "$mark"
    fi
    if [[ ! -f $mark ]]; then
      log "$exp: $1"
      rm -rf "${exp:?}/$1/decode"
      "${@:2}"
      echo "$stamp" >"$mark"
    fi
  ) 8>"$mark.lock"
}

# definition COMMAND...: its words, with the text of each function, script and config file that
# they name. The runner, the number of jobs and the place of the corpus do not count.
definition() {
  while (($#)); do
    if [[ $1 =~ ^--(cmd|nj|corpus)$ ]]; then
      shift
    elif [[ -f $1 ]]; then
      cat -- "$1"
    else
      declare -f -- "$1" 2>/dev/null || printf '%s\n' "$1"
    fi
    shift
  done
}

# forget: for --resume false. Every stage and every step starts afresh.
forget() {
  export DTLIB_RESUME=false
  if [[ -d $exp ]]; then find "$exp" -maxdepth 3 -path '*/.done/*' ! -name '*.lock' -delete; fi
}

# checked STEP OPTION... INPUT...: a training step, judged by the base system's held-out speakers.
checked() {
  "$steps/$1" --cmd "$cmd" --nj "$nj" --pilot "${base}_held_out" "${@:2}" "$dir"
}

need_lattices() {
  once "${base##*/}_denlats" "$steps/make_denlats.sh" --cmd "$cmd" --nj "$nj" --graph "$base/graph" \
    "$train" "$lang" "${base}_ali" "${base}_denlats"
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
  if [[ -n $method ]]; then
    need "${base##*/}"
    once "$1" "$method"
  else
    if [[ $1 == tri ]]; then need mono; fi
    once "$1" "$recipe/local/train_ml.sh" --cmd "$cmd" --nj "$nj" "$1" "$train" "$lang" "$exp"
  fi
}

# evaluate NAME: trains a system and decodes $test into its `decode`, unless the method did that.
evaluate() {
  local base method dir graph tuned_on
  need "$1"
  describe "$1"
  if [[ ! -f $dir/decode/score.json ]]; then
    "$steps/decode.sh" --cmd "$cmd" --nj "$nj" --tuned-on "$tuned_on" "$graph" "$test" "$dir/decode" >&2
  fi
}
