# shellcheck shell=bash disable=SC2154 # FACTS is an array by reference
# Choosing a criterion, for the steps that take any. What each needs comes from the table in
# dtlib/criteria, through criterion-info.
option_files+=("${BASH_SOURCE[0]}")

acwt=""           # <POSITIVE> acoustic scale; by default that in DENLAT-DIR/acwt, or else 0.1, and 1 for fd
boost=""          # <SIZE> boosting factor, for mmi and lfmmi; 0.1 is usual
criterion_opts="" # further options of the criterion, such as "--slope=0.3 --nbest=20"
den_lm=lang       # <lang|uniform|PHONE-N|DIR> for lfmmi: lang (LANG/G.fst), uniform, phone-N (an N-gram), or a graph directory

# choose_criterion OPTIONS FACTS NAME ALI-DIR DENLAT-DIR OUT-DIR [OPTION...]: checks the criterion
# and its options, and fills two arrays. OPTIONS is for the tools; --criterion-opts comes last in it,
# and so wins. FACTS has `lattices` (DENLAT-DIR, or none), `graph` (true if make_denominator_graph
# is needed), and the usual `tau` and `weight_tau`.
choose_criterion() {
  local -n _options=$1 _facts=$2
  local name=$3 alidir=$4 denlats=$5 dir=$6 answer on_lattices takes
  local -a more
  read -ra more <<<"$criterion_opts"
  _options=(--criterion="$name" ${acwt:+"--acoustic-scale=$acwt"} ${boost:+"--boost=$boost"} "${@:7}")
  answer=$(criterion-info "${_options[@]}" "${more[@]}") || exit 1
  read -r on_lattices '_facts[tau]' '_facts[weight_tau]' takes <<<"$answer"
  _facts+=([lattices]=none [graph]=false)

  if $on_lattices; then
    [[ $denlats != none ]] || die "the criterion $name needs a directory of lattices"
    _facts+=([lattices]="$denlats")
    if [[ -z $acwt && -f $denlats/acwt ]]; then _options+=(--acoustic-scale="$(scale_of "$denlats")"); fi
  fi
  if [[ ,$takes, == *,priors,* && -f $alidir/final.occs ]]; then
    _options+=(--priors="$alidir/final.occs")
  elif [[ ,$takes, == *,priors,* && $criterion_opts != *--priors* ]]; then
    log "WARNING: $alidir/final.occs is absent, so all pdfs have the same prior"
  fi
  if [[ ,$takes, == *,graph,* ]]; then
    if [[ $den_lm =~ ^(lang|uniform|phone-[1-5])$ ]]; then
      _facts+=([graph]=true) _options+=(--graph="$dir/dengraph/HCLG.fst")
    else
      require_files "$den_lm/HCLG.fst"
      _options+=(--graph="$den_lm/HCLG.fst")
    fi
    if [[ $den_lm == phone-[1-5] ]]; then _options+=(--graph-outputs=phones); fi
  fi
  _options+=("${more[@]}")
}

# make_denominator_graph DATA LANG ALI-DIR OUT-DIR: writes OUT-DIR/dengraph, as --den-lm says.
make_denominator_graph() {
  local data=$1 lang=$2 alidir=$3 dir=$4
  if [[ $den_lm == phone-* ]]; then
    mkdir -p "$dir/dengraph"
    run "$dir/log/dengraph.log" make-phone-graph --order="${den_lm#phone-}" \
      --utterances="$data/utt2spk" "$alidir/final.mdl" "$alidir" "$dir/dengraph/HCLG.fst"
    return
  fi
  if [[ $den_lm == uniform ]]; then
    run "$dir/log/grammar.log" make-grammar --uniform "$lang" "$dir/lang"
    lang=$dir/lang
  fi
  run "$dir/log/dengraph.log" make-graph "$lang" "$alidir" "$dir/dengraph"
}
