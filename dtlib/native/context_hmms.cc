#include "context_hmms.h"

#include "fst_building.h"

namespace dtlib {
namespace {

enum Kind { kLeaf, kQuestion, kTable, kNothing };
constexpr int32_t kPdfClass = -1, kNoPdf = -1;

[[noreturn]] void no_hmm(int32_t phone) {
  throw InputError("the model has no HMM for phone " + std::to_string(phone) + "; is it of another lexicon or tree?");
}

}  // namespace

std::vector<int32_t> ContextHmms::Histories::with(int32_t history, int32_t symbol) const {
  std::vector<int32_t> symbols = symbols_[history];
  symbols.push_back(symbol);
  return symbols;
}

int32_t ContextHmms::Histories::number(std::vector<int32_t> symbols) {
  const auto [entry, is_new] = numbers_.try_emplace(symbols, symbols_.size());
  if (is_new) symbols_.push_back(std::move(symbols));
  return entry->second;
}

ContextHmms::ContextHmms(size_t width, size_t centre, Matrix<const int32_t> nodes, Ints asked, Matrix<const int32_t> moves,
                         Matrix<const int32_t> states, Ints first_ids)
    : width_(width), centre_(centre), asked_(asked.begin(), asked.end()), histories_((width - 1) % 16) {
  require(centre < width && width < 16, "the tree's window is too wide, or its centre is outside it");
  require(nodes.rows && nodes.cols == 5 && moves.cols == 5 && states.cols == 4 && first_ids.size >= states.rows &&
              all_within({states.data, 4 * states.rows}, 0, std::numeric_limits<int32_t>::max()),
          "the arrays of the tree or the transitions have the wrong shape");
  for (size_t i = 0; i < nodes.rows; ++i) {
    const Node n{nodes[i][0], nodes[i][1], nodes[i][2], nodes[i][3], nodes[i][4]};
    const size_t children = n.kind == kQuestion ? 2 : n.end;
    require((n.kind != kQuestion && n.kind != kTable) ||
                (n.first > int64_t(i) && 0 <= n.begin && n.begin <= n.end && n.first + children <= nodes.rows &&
                 (n.kind == kTable || size_t(n.end) <= asked.size)),
            "a node of the tree is out of range");
    nodes_.push_back(n);
  }
  for (size_t i = 0; i < states.rows; ++i) {
    const int32_t place = places_.insert(key_of(states[i][0], states[i][1]), i).first;
    const int32_t pdfs = pdf_pairs_.insert(key_of(states[i][2], states[i][3]), i).first;
    first_ids_.insert(key_of(place, pdfs)).first = first_ids[i];
  }
  for (size_t i = 0; i < moves.rows; ++i) {
    std::vector<HmmState>& hmm = shapes_[moves[i][0]].states;
    require(in_range(moves[i][1], hmm.size() + 1), "the topology's states are out of order");
    if (size_t(moves[i][1]) == hmm.size()) hmm.push_back({moves[i][2], moves[i][3], {}});
    hmm.back().targets.push_back(moves[i][4]);
  }

  // As in Kaldi, the move out of an HMM state comes before that state's self-loops. So there is a
  // state for each move, reached by it, and holding the self-loop of the HMM state that it left.
  for (auto& [phone, shape] : shapes_) {
    struct Move {
      int32_t from, index, to;
    };
    std::vector<Move> onward{{-1, 0, 0}};
    std::vector<int32_t> loop(shape.states.size(), -1);
    for (int32_t from = 0; size_t(from) < loop.size(); ++from)
      for (int32_t index = 0; size_t(index) < shape.states[from].targets.size(); ++index) {
        const int32_t to = shape.states[from].targets[index];
        if (to == from) loop[from] = index;
        else onward.push_back({from, index, to});
      }
    shape.size = onward.size();
    for (int32_t state = 0; state < shape.size; ++state) {
      const Move& last = onward[state];
      for (int32_t next = 1; next < shape.size; ++next)
        if (onward[next].from == last.to) shape.arcs.push_back({state, next, last.to, onward[next].index});
      if (state && loop[last.from] >= 0) shape.arcs.push_back({state, state, last.from, loop[last.from]});
      if (size_t(last.to) == loop.size()) shape.arcs.push_back({state, shape.size, -1, 0});
    }
  }
}

int32_t ContextHmms::pdf(const int32_t* window, int32_t pdf_class) const {
  const Node* node = nodes_.data();
  while ((node->kind == kQuestion || node->kind == kTable) && kPdfClass <= node->key && node->key < int32_t(width_)) {
    const int32_t value = node->key == kPdfClass ? pdf_class : window[node->key];
    if (node->kind == kTable && !in_range(value, node->end)) break;
    const int32_t* values = asked_.data();
    node = &nodes_[node->first + (node->kind == kTable ? value : !std::binary_search(values + node->begin, values + node->end, value))];
  }
  if (node->kind == kLeaf) return node->first;
  std::string phones;
  for (size_t i = 0; i < width_; ++i) phones += (i ? ", " : "") + std::to_string(window[i]);
  throw InputError("the tree has no pdf for class " + std::to_string(pdf_class) + " of phones [" + phones + "]");
}

const ContextHmms::Shape& ContextHmms::shape_of(int32_t phone) const {
  const auto found = shapes_.find(phone);
  if (found == shapes_.end()) no_hmm(phone);
  return found->second;
}

int32_t ContextHmms::first_id(const int32_t* window, int32_t number) const {
  const int32_t phone = window[centre_];
  const std::vector<HmmState>& states = shape_of(phone).states;
  if (!in_range(number, states.size())) no_hmm(phone);
  const HmmState& state = states[number];
  if (state.pdf_class == kNoPdf) throw InputError("the HMM of phone " + std::to_string(phone) + " has an inner state with no pdf");
  const int32_t forward = pdf(window, state.pdf_class);
  const int32_t loop = state.loop_pdf_class == state.pdf_class ? forward : pdf(window, state.loop_pdf_class);
  const int32_t *place = places_.find(key_of(phone, number)), *pdfs = forward < 0 ? nullptr : pdf_pairs_.find(key_of(forward, loop));
  const int32_t* first = place && pdfs ? first_ids_.find(key_of(*place, *pdfs)) : nullptr;
  if (!first) no_hmm(phone);
  return *first;
}

ContextHmms::Step ContextHmms::step(int32_t history, int32_t phone) {
  if (const Step* known = steps_.find(key_of(history, phone))) return *known;
  const std::vector<int32_t> window = histories_.with(history, phone);
  const Step step{histories_.number({window.begin() + 1, window.end()}), as_index(step_ids_.size()),
                  window[centre_] ? &shape_of(window[centre_]) : nullptr};
  for (size_t number = 0; step.shape && number < step.shape->states.size(); ++number) step_ids_.push_back(first_id(window.data(), number));
  return steps_.insert(key_of(history, phone), step).first;
}

Fst ContextHmms::expand(const FstView& phones) {
  // A phone's HMM is known only when its right context is, so the output lags the input. A junction
  // is a place in the input with the last width - 1 phones and the word labels of those that wait. At
  // the end, places -1, -2, ... count the zeros fed in to flush them out.
  struct Junction {
    int32_t place, phones, words, state;
  };
  const int32_t lag = width_ - 1 - centre_;
  ArcCollector out;
  std::vector<Junction> junctions;
  FlatMap<int32_t> contexts, states;
  auto state_of = [&](int32_t place, int32_t history, int32_t words) {
    const int32_t context = contexts.insert(key_of(history, words), junctions.size()).first;
    const auto [state, is_new] = states.insert(key_of(context, place));
    if (is_new) junctions.push_back({place, history, words, state = out.add_state()});
    return state;
  };
  Histories waiting(lag);
  FlatMap<std::pair<int32_t, int32_t>> word_steps;  // the word that is due, and those that then wait
  auto feed = [&](const Junction& from, int32_t place, int32_t phone, int32_t given, float cost) {
    const auto [word_step, is_new] = word_steps.insert(key_of(from.words, given));
    if (is_new) {
      const std::vector<int32_t> words = waiting.with(from.words, given);
      word_step = {words[0], waiting.number({words.begin() + 1, words.end()})};
    }
    const auto [word, words] = word_step;
    const auto [history, first_ids, shape] = step(from.phones, phone);
    const int32_t to = state_of(place, history, words);
    if (!shape) return out.add_arc(from.state, 0, word, cost, to);
    const int32_t base = out.final_cost.size() - 1;
    for (int32_t state = 1; state < shape->size; ++state) out.add_state();
    for (const Shape::Arc& arc : shape->arcs)
      out.add_arc(arc.source ? base + arc.source : from.state, arc.state < 0 ? 0 : step_ids_[first_ids + arc.state] + arc.move,
                  arc.source ? 0 : word, arc.source ? 0 : cost, arc.target == shape->size ? to : base + arc.target);
  };

  if (phones.start >= 0) state_of(phones.start, 0, 0);
  for (size_t i = 0; i < junctions.size(); ++i) {
    const Junction from = junctions[i];
    const int32_t place = from.place;
    const float final_cost = place < 0 ? 0 : phones.final_cost[place];
    if (std::max(-place, 0) == lag) out.final_cost[from.state] = final_cost;
    else if (final_cost != kNotFinal) feed(from, std::min(place, 0) - 1, 0, 0, final_cost);
    if (place < 0) continue;
    for (int32_t arc = phones.offsets[place]; arc < phones.offsets[place + 1]; ++arc) {
      if (phones.input[arc]) feed(from, phones.target[arc], phones.input[arc], phones.output[arc], phones.cost[arc]);
      else out.add_arc(from.state, 0, phones.output[arc], phones.cost[arc], state_of(phones.target[arc], from.phones, from.words));
    }
  }
  return out.finish();
}

}  // namespace dtlib
