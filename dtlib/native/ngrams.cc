// Looking up n-grams, and laying them out as a grammar.
#include "ngrams.h"

#include <cstring>

namespace dtlib {

Ngram NgramTable::operator[](size_t index) const {
  Ngram ngram{};
  width == 4 ? std::memcpy(&ngram, row(index), 16) : std::memcpy(&ngram, row(index), 8);
  return ngram;
}

std::pair<size_t, size_t> NgramTrie::children(Node node) const {
  if (node.length >= tables.size()) return {0, 0};
  const size_t size = tables[node.length].size;
  if (!node.length) return {0, size};
  const NgramTable& own = tables[node.length - 1];
  const size_t first = own.row(node.index)[3];
  const size_t end = node.index + size_t{1} < own.size ? own.row(node.index + size_t{1})[3] : size;
  require(first <= end && end <= size, "the compiled language model is damaged");
  return {first, end};
}

size_t NgramTrie::place(Node node, uint32_t word) const {
  auto [first, end] = children(node);
  if (!node.length) return std::min<size_t>(word, end);
  while (first < end) {
    const size_t middle = (first + end) / 2;
    if (*tables[node.length].row(middle) < word) first = middle + 1;
    else end = middle;
  }
  return first;
}

bool NgramTrie::find(Node node, uint32_t word, Node* child) const {
  const size_t index = place(node, word);
  if (index == children(node).second || *tables[node.length].row(index) != word) return false;
  *child = {node.length + 1, uint32_t(index)};
  return true;
}

double advance(const NgramTrie& trie, const History& history, int32_t word, History* next) {
  next->clear();
  double log10 = -kInfinity;
  // From the empty history up: each longer one lists the word, or else adds its back-off weight.
  for (size_t n = 0; n <= history.size(); ++n) {
    const Node context = n ? history[n - 1] : Node{};
    if (n) log10 += trie[context].log10_back_off;
    Node node;
    if (word < 0 || !trie.find(context, word, &node)) continue;
    const Ngram ngram = trie[node];
    if (ngram.is_listed()) log10 = ngram.log10_probability;
    const auto [first, end] = trie.children(node);
    if (first < end || ngram.log10_back_off != 0) next->push_back(node);
  }
  require(log10 < kInfinity, "the compiled language model is damaged");
  return log10 * kLn10;
}

GrammarArcs grammar_arcs(const NgramTrie& trie, Ints label_of, int32_t sentence_start, int32_t sentence_end) {
  require(!trie.tables.empty() && label_of.size == trie.tables[0].size, "expected a label for each word");
  GrammarArcs out;
  // A state for each history, shorter ones first, with the state of its longest proper suffix.
  std::vector<Node> nodes{Node{}};
  std::vector<int32_t> shorter{-1};
  std::vector<std::vector<int32_t>> state_of(trie.tables.size());
  for (size_t n = 1; n < trie.tables.size(); ++n) state_of[n].assign(trie.tables[n - 1].size, 0);
  auto add_arc = [&](int32_t from, int32_t label, float log10, int32_t to) {
    require(out.source.size() < size_t{INT32_MAX}, "the model is too large for an FST");
    out.source.push_back(from);
    out.label.push_back(label);
    out.cost.push_back(-log10 * kLn10);
    out.target.push_back(to);
  };
  for (size_t state = 0; state < nodes.size(); ++state) {
    const Node history = nodes[state];
    out.final_cost.push_back(std::numeric_limits<float>::infinity());
    if (state) add_arc(state, 0, trie[history].log10_back_off, shorter[state]);
    for (auto [index, end] = trie.children(history); index < end; ++index) {
      const Node node{history.length + 1, uint32_t(index)};
      const Ngram ngram = trie[node];
      require(ngram.word < label_of.size, "the compiled language model is damaged");
      const bool starts = int32_t(ngram.word) == sentence_start && !state;
      if (!ngram.is_listed() && !starts) continue;
      if (int32_t(ngram.word) == sentence_end) out.final_cost[state] = -ngram.log10_probability * kLn10;
      if (!starts && !label_of[ngram.word]) continue;
      int32_t target = 0;
      Node suffix;
      for (int32_t from = shorter[state]; from >= 0 && !target; from = shorter[from])
        if (trie.find(nodes[from], ngram.word, &suffix)) target = state_of[suffix.length][suffix.index];
      if (node.length < trie.tables.size()) {
        shorter.push_back(target);
        target = state_of[node.length][index] = nodes.size();
        nodes.push_back(node);
      }
      if (starts) out.start = target;
      else add_arc(state, label_of[ngram.word], ngram.log10_probability, target);
    }
  }
  return out;
}

}  // namespace dtlib
