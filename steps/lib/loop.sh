# shellcheck shell=bash
# The loop of every discriminative step; docs/training.md describes it. Its decisions are those of
# dtlib.training.loop, which train-control asks. A step reads:
#
#   declare -A loop
#   open_loop loop DATA LANG ALI-DIR DENLAT-DIR|none OUT-DIR SCHEDULE
#   judge loop 0 "${objective[@]}"
#   while next_move loop; do
#     prepare_move loop reading
#     ...make ${loop[work]}/X+1.mdl from X.mdl, where X is ${loop[iteration]}...
#     judge loop X+1 "${objective[@]}"
#   done
#   close_loop loop
#
# All that these functions share is in that one array, and `nj`. The keys for a step to read:
#   work, data         where this move happens, and on which speakers
#   iteration, step, kind   the model to update, the step size, and the schedule's letter
#   feats, lattices, alignments   what a job reads, beside the options in `reading`
#   transform_dir      the training speakers' fMLLR, or nothing
#   pilots             how many trial runs each move is tried on; `enter_fold` goes to one
# A move that was rejected comes again with a smaller step, and its statistics are then still fresh.
# It leaves log/acc.X.json, and perhaps log/update.X.json. A model's fMPE transform is X.fmpe.
# shellcheck disable=SC2154,SC2178 # common.sh sets steps; the loop is an array by reference
option_files+=("${BASH_SOURCE[0]}")
# shellcheck source=judges.sh
. "$steps/lib/judges.sh"

dev=""               # <DIR> a data directory of held-out speakers, which checks every iteration
dev_decode=""        # <DIR> a decoding of --dev by the starting model, with its transforms, to spare another
hold_out=0           # <PART> or a fraction of DATA's speakers to hold out, such as 0.2
pilot=""             # <DIR> or a directory from hold_out.sh, to reuse
graph=""             # <DIR> the graph to decode held-out speakers with; by default from LANG/G.fst
dev_transform_dir="" # <DIR> where the fMLLR of --dev is; by default in --dev-decode, or estimated
judge_by=rescoring   # <rescoring|decoding> or decoding, which is slower but sees all of the gain and the harm
step_size=1          # <POSITIVE> scales every update
max_rejections=3     # <WHOLE> stop after this many updates have been rejected
remake_every=0       # <WHOLE> make the lattices again after this many iterations; 0 for never
max_skipped=0.1      # <SHARE> fail if more than this fraction of the utterances is skipped
nj=""                # <COUNT> parallel jobs; by default, one for each archive of the input
stage=0              # <WHOLE> the first iteration to run, if there are no held-out speakers

# repeated LETTER N: prints a schedule of one kind.
repeated() { printf "%$2s" "" | tr ' ' "$1"; }

check_loop() {
  local data=$1 lang=$2 alidir=$3 denlats=$4 dir=$5 fold
  if ! is_of_kind POSITIVE "$hold_out"; then hold_out=0; fi
  [[ -z $dev || ($hold_out == 0 && -z $pilot) ]] || die "--dev cannot go with --hold-out or --pilot"
  [[ -n $dev || -z $dev_decode ]] || die "--dev-decode needs --dev, the data that it is of"
  [[ $stage == 0 || $hold_out$dev$pilot == 0 ]] || die "--stage cannot go with held-out speakers"
  require_files "$data"/{feats.scp,utt2spk} "$lang/phones/silence.csl" "$alidir"/{final.mdl,ali.1.gz}
  require_apart "$dir" "$alidir"
  if [[ $denlats != none ]]; then
    require_files "$denlats/lat.1.gz"
  fi
  if [[ -n $pilot ]]; then
    for ((fold = $(count_folds "$pilot"); fold > 0; fold--)); do
      require_files "$(fold_in "$pilot" "$fold")"/{final.mdl,data_fit,data_dev/text,dev_start,dev_start/lat.1.gz}
    done
  elif [[ -n $dev || $hold_out != 0 ]]; then
    require_files "${dev:-$data}"/{feats.scp,text,utt2spk}
    if [[ -z $dev_decode || $judge_by == decoding ]]; then require_grammar "$lang" "$graph"; fi
  fi
  if ((stage > 0)) && [[ ! -f $dir/$stage.mdl ]]; then die "--stage $stage needs $dir/$stage.mdl"; fi
}

# open_loop LOOP DATA LANG ALI-DIR DENLAT-DIR|none OUT-DIR SCHEDULE: checks the inputs, claims
# OUT-DIR, prepares the held-out speakers, and puts the starting model in place as 0.mdl.
open_loop() {
  local -n _loop=$1
  local data=$2 lang=$3 alidir=$4 denlats=$5 dir=$6 given_nj=$nj fold
  local -a numbered
  check_loop "${@:2}"
  if [[ $denlats == none ]]; then nj=${nj:-$(count_archives "$alidir")}; fi
  nj=${nj:-$(count_archives "$denlats")}
  mapfile -t numbered < <(models_after "$stage" "$dir")
  for fold in "$dir"/pilot[0-9]*; do numbered+=("${fold##*/}"); done
  claim "$dir" final.{mdl,fmpe} provenance/loop.json training.json pilot "${numbered[@]}"

  _loop=([all_data]=$data [lang]=$lang [alidir]=$alidir [denlats]=$denlats [dir]=$dir [schedule]=$7
    [transform_dir]=$(transforms_in "$alidir") [judge]=none [pilots]=0 [folds]=0 [fold]=1 [phase]="" [dev_jobs]=1)
  start_from "$alidir" "$alidir" "$dir"
  if [[ -n $dev ]]; then
    step prepare_dev.sh --nj "$nj" --graph "$graph" --decoded "$dev_decode" --transform-dir "$dev_transform_dir" \
      "$dev" "$lang" "$alidir" "$dir/dev_start"
    _loop+=([judge]=dev [folds]=1)
    if [[ -z $graph && -n $dev_decode && $judge_by == decoding ]]; then
      graph=$dir/dev_graph
      run "$dir/log/graph.log" make-graph "$lang" "$alidir" "$graph"
    fi
  elif [[ -n $pilot || $hold_out != 0 ]]; then
    _loop+=([judge]=held-out [held]=${pilot:-$dir/held_out})
    if [[ -z $pilot ]]; then
      step hold_out.sh --nj "$given_nj" --share "$hold_out" --graph "$graph" "$data" "$lang" "$alidir" "${_loop[held]}"
    fi
    _loop[folds]=$(count_folds "${_loop[held]}") _loop[pilots]=${_loop[folds]}
    for ((fold = 1; fold <= _loop[folds]; fold++)); do
      enter_fold "$1" "$fold"
      start_from "$(fold_in "${_loop[held]}" "$fold")" "$alidir" "${_loop[work]}"
    done
  fi
  # Speakers rotate only where they are few, and more jobs would then start more than they spare.
  _loop+=([jobs]=$nj [trial_jobs]=$nj)
  if ((_loop[folds] > 1)); then _loop[trial_jobs]=${given_nj:-1}; fi
  if ((_loop[folds])); then
    enter_fold "$1" 1
    _loop[dev_jobs]=${given_nj:-$(count_archives "${_loop[dev_start]}")}
    _loop[tuned_on]=${_loop[dev_start]}
    if ((_loop[folds] > 1)); then _loop[tuned_on]=${_loop[held]}/dev; fi
  fi
  if [[ $denlats != none && -f $lang/G.fst && -f $lang/L.fst ]]; then
    run "$dir/log/lm.log" compare-lattice-lm --summary="$dir/log/lm.json" "$alidir/final.mdl" "$lang" "$denlats"
    _loop+=([lm_summary]=$dir/log/lm.json)
  fi
}

# enter_fold LOOP N: sets where a move is tried, on which speakers, and who judges it.
enter_fold() {
  local -n _loop=$1
  local held
  _loop+=([fold]=$2 [work]=${_loop[dir]} [data]=${_loop[all_data]} [dev_data]=$dev [dev_start]=${_loop[dir]}/dev_start)
  if ((_loop[pilots])); then
    held=$(fold_in "${_loop[held]}" "$2")
    _loop+=([work]=${_loop[dir]}/pilot [data]=$held/data_fit [dev_data]=$held/data_dev [dev_start]=$held/dev_start)
    if (($2 > 1)); then _loop[work]+=$2; fi
  fi
  _loop[dev_transform_dir]=$(transforms_in "${_loop[dev_start]}/ali")
}

# start_from MODEL-DIR ALI-DIR WORK-DIR
start_from() {
  inherit "$2" "$3" final.occs
  copy_file "$1/final.mdl" "$3/0.mdl"
  mirror "$1/final.fmpe" "$3/0.fmpe"
}

# share_speakers DATA DATA
share_speakers() {
  # shellcheck disable=SC2016 # an awk program
  [[ -n $(awk '{ sub(/\r$/, "") } NR == FNR { seen[$2]; next } NF && $2 in seen { print; exit }' "$1/utt2spk" "$2/utt2spk") ]]
}

# next_move LOOP: goes on to the next fold, or else reports the last move; fails if no other is due.
next_move() {
  local -n _loop=$1
  local answer fold was="${_loop[phase]} ${_loop[iteration]:-} ${_loop[kind]:-}"
  if [[ ${_loop[phase]} == try ]] && ((_loop[fold] < _loop[folds])); then
    enter_fold "$1" $((_loop[fold] + 1))
    return
  fi
  local -a works=("${_loop[dir]}") told=(--schedule="${_loop[schedule]}" --step-size="$step_size"
    --max-rejections="$max_rejections" --remake-every="$remake_every" --judge="${_loop[judge]}"
    --judge-by="$judge_by" --num-jobs="${_loop[dev_jobs]}" ${_loop[held]:+--pilot})
  for ((fold = 1; fold <= _loop[folds]; fold++)); do
    enter_fold "$1" "$fold"
    told+=(--dev-data="${_loop[dev_data]}") works+=("${_loop[work]}")
  done
  if [[ -n ${_loop[phase]} ]]; then
    told+=(--done)
  else
    told+=(--iteration="$stage" ${_loop[lm_summary]:+"--summary=${_loop[lm_summary]}"})
    if [[ -n $dev ]] && share_speakers "${_loop[all_data]}" "$dev"; then
      told+=(--seen --warning="A biased judge: speakers of --dev are in the training data too, so it \
cannot see overfitting. Use other speakers, or --hold-out.")
    fi
  fi
  answer=$(train-control "${told[@]}" next "${_loop[dir]}") || exit 1
  read -r '_loop[phase]' '_loop[iteration]' '_loop[step]' '_loop[kind]' '_loop[lattices_of]' <<<"$answer"
  if [[ $was != " "* && $was != "${_loop[phase]} ${_loop[iteration]} ${_loop[kind]}" ]]; then
    for fold in "${works[@]}"; do rm -f "$fold"/*.acc; done
  fi
  enter_fold "$1" 1
  nj=${_loop[trial_jobs]}
  if [[ ${_loop[phase]} != try ]]; then nj=${_loop[jobs]} _loop+=([work]=${_loop[dir]} [data]=${_loop[all_data]}); fi
  [[ ${_loop[phase]} != over ]]
}

# remake_lattices LOOP: sets its `lattices`, and makes new ones as the first were made if they are due.
remake_lattices() {
  local -n _loop=$1
  local x=${_loop[lattices_of]} first=${_loop[denlats]} work=${_loop[work]}
  _loop[lattices]=$first
  if [[ $first == none ]] || ((x == 0)); then return; fi
  local -a alike
  mapfile -t alike < <(step-record --option={lm,graph,acwt,beam,lattice_beam,max_active,max_mem} recall "$first" make_denlats)
  if [[ -f $first/beams ]]; then mapfile -t -O "${#alike[@]}" alike <"$first/beams"; fi
  if [[ -f $first/dengraph/HCLG.fst && ${alike[*]} != *--graph=* ]]; then alike+=(--graph="$first/dengraph"); fi
  step make_denlats.sh --nj "$nj" --max-skipped "$max_skipped" --model "$work/$x.mdl" --lm lang "${alike[@]}" \
    "${_loop[data]}" "${_loop[lang]}" "${_loop[alidir]}" "$work/denlats.$x"
  _loop[lattices]=$work/denlats.$x
}

# prepare_move LOOP READING [whole]: sets what a job reads, and its options in the array READING.
# With `whole`, one process reads all of the data.
prepare_move() {
  local -n _loop=$1 _reading=$2
  local data=${_loop[data]} work=${_loop[work]} x=${_loop[iteration]} stem=lat archives
  remake_lattices "$1"
  _loop+=([feats]=$data [alignments]=${_loop[alidir]})
  archives=${_loop[lattices]}
  if [[ $archives == none ]]; then archives=${_loop[alidir]} stem=ali; fi
  if [[ -z ${3:-} ]] && ! is_well_divided "$data" "$archives" "$stem" "$nj"; then
    if [[ ${_loop[shared${_loop[fold]}]:-} != "$work $archives" ]]; then
      step lib/share_out.sh --nj "$nj" "$data" "${_loop[alidir]}" "${_loop[lattices]}" "$work/shares"
    fi
    _loop[shared${_loop[fold]}]="$work $archives"
    _loop+=([feats]=$work/shares/JOB [alignments]=$work/shares/JOB)
    if [[ $stem == lat ]]; then _loop[lattices]=$work/shares; fi
  fi
  _reading=(--utterances="${_loop[feats]}/utt2spk" --lang="${_loop[lang]}" --transform-dir="${_loop[transform_dir]}")
  if [[ -z ${3:-} ]]; then _reading+=(--job=JOB/"$nj"); fi
  if [[ -f $data/text ]]; then _reading+=(--text="${_loop[feats]}/text"); fi
  mirror "$work/$x.fmpe" "$work/$((x + 1)).fmpe" # unless the move changes it
}

# check_move LOOP: merges log/acc.X.JOB.json, and fails if the jobs skipped too much.
check_move() {
  local -n _loop=$1
  local stem=${_loop[work]}/log/acc.${_loop[iteration]} missing="no lattice or alignment"
  if [[ ${_loop[lattices]} == none ]]; then missing="no alignment"; fi
  check-jobs --num-jobs="$nj" --utterances="${_loop[data]}/utt2spk" --missing="$missing" \
    --max-skipped="$max_skipped" --summary="$stem.json" "$stem.%.json"
}

# dev_lattices LOOP X: sets `dev_lattices` to those that model X is judged on, in the present fold.
dev_lattices() {
  local -n _loop=$1
  local start=${_loop[dev_start]}
  local -a beams=(--beam=18 --lattice-beam=10)
  _loop[dev_lattices]=$start
  if [[ $judge_by == rescoring || ($2 == 0 && -f $start/beams) ]]; then return; fi
  if [[ -f $start/beams ]]; then mapfile -t beams <"$start/beams"; fi
  _loop[dev_lattices]=${_loop[work]}/dev_lattices.$2
  step decode.sh --nj "${_loop[dev_jobs]}" --model "${_loop[work]}/$2.mdl" --acwt 0.1 --max-active 5000 "${beams[@]}" \
    --skip-scoring true --transform-dir "${_loop[dev_transform_dir]}" "${graph:-$start/graph}" \
    "${_loop[dev_data]}" "${_loop[dev_lattices]}"
}

# judge LOOP X OPTION...: measures model X on the held-out speakers, under the criterion's OPTIONs.
# Before the first move it does so in every fold.
judge() {
  local -n _loop=$1
  if [[ ${_loop[judge]} == none || ${_loop[phase]} == repeat ]]; then return; fi
  local x=$2 last=${_loop[fold]} jobs=${_loop[dev_jobs]} work held
  local fold=$last
  if [[ -z ${_loop[phase]} ]]; then fold=1 last=${_loop[folds]}; fi
  for (( ; fold <= last; fold++)); do
    enter_fold "$1" "$fold"
    dev_lattices "$1" "$x"
    work=${_loop[work]} held=${_loop[dev_data]}
    run JOB=1:"$jobs" "$work/log/dev.$x.JOB.log" \
      judge-model "${@:3}" --job=JOB/"$jobs" --lang="${_loop[lang]}" --text="$held/text" --utterances="$held/utt2spk" \
      --tuned-on="${_loop[tuned_on]}" --transform-dir="${_loop[dev_transform_dir]}" \
      --summary="$work/log/dev.$x.JOB.json" "$work/$x.mdl" "$held" "${_loop[dev_lattices]}" "${_loop[dev_start]}/ali"
    if ((x == 0)) && [[ -n $dev_decode ]]; then # it may be of other data
      check-jobs --num-jobs="$jobs" --utterances="$held/utt2spk" --missing="no lattice in $dev_decode" \
        --max-skipped="$max_skipped" "$work/log/dev.0.%.json"
    fi
  done
}

# close_loop LOOP: makes the kept model final.mdl. With a judge, `dev` serves as its --tuned-on.
close_loop() {
  local -n _loop=$1
  local dir=${_loop[dir]} best=${_loop[iteration]} jobs=${_loop[dev_jobs]} work file fold
  local -a works=("$dir") decodings=()
  for ((fold = 1; fold <= _loop[folds]; fold++)); do
    enter_fold "$1" "$fold"
    dev_lattices "$1" "$best"
    work=${_loop[work]}
    mkdir -p "$work/dev_lattices.kept"
    run JOB=1:"$jobs" "$work/log/rescore.JOB.log" \
      rescore-lattice --job=JOB/"$jobs" --transform-dir="${_loop[dev_transform_dir]}" \
      --utterances="${_loop[dev_data]}/utt2spk" "$work/$best.mdl" "${_loop[dev_lattices]}" "${_loop[dev_data]}" \
      "ark:$work/dev_lattices.kept/lat.JOB.gz"
    carry_words "${_loop[dev_lattices]}" "$work/dev_lattices.kept"
    save "$work/dev_lattices.kept/num_jobs" echo "$jobs"
    works+=("$work") decodings+=("${_loop[dev_data]}" "$work/dev_lattices.kept")
  done
  if ((_loop[folds])); then score_together "${_loop[lang]}" "$dir/dev" "${decodings[@]}" >/dev/null; fi
  for work in "${works[@]}"; do
    rm -rf "$work"/*.acc "$work"/{shares,dev_lattices.*}
    for file in $(models_after "$best" "$work"); do rm "$work/$file"; done
  done
  if ((best > 0 || !_loop[pilots])); then mirror "$dir/log/acc.0.json" "$dir/summary.json"; fi
  if [[ -f $dir/$best.fmpe ]]; then ln -sf "$best.fmpe" "$dir/final.fmpe"; fi
  ln -sf "$best.mdl" "$dir/final.mdl"
  log "wrote $dir/final.mdl"
}
