// Searching a graph whose states and arcs are all laid out beforehand.
#include <numeric>

#include "beam_search.h"

namespace dtlib {

SearchGraph::SearchGraph(const FstView& fst, Ints pdf_of_id)
    : start(fst.start), final_cost(fst.final_cost.begin(), fst.final_cost.end()) {
  const size_t num_states = fst.num_states();
  std::vector<int32_t> next_incoming(num_states + 1), waiting(num_states);
  for (size_t arc = 0; arc < fst.target.size; ++arc) {
    const int32_t id = fst.input[arc];
    if (id && !(in_range(id, pdf_of_id.size) && pdf_of_id[id] >= 0))
      throw InputError("the graph has transition-id " + std::to_string(id) + ", but the model's run from 1 to " +
                       std::to_string(pdf_of_id.size - 1) + "; was it made with another model?");
    if (id) num_pdfs = std::max<size_t>(num_pdfs, pdf_of_id[id] + 1);
    ++next_incoming[fst.target[arc] + 1];
    waiting[fst.target[arc]] += !id;
  }
  std::partial_sum(next_incoming.begin(), next_incoming.end(), next_incoming.begin());
  states.resize(num_states + 1);
  for (size_t state = 0; state <= num_states; ++state) states[state].first_incoming = next_incoming[state];
  incoming.resize(fst.target.size);
  arcs.reserve(fst.target.size + kUsualArcs);
  for (size_t state = 0; state < num_states; ++state) {
    for (bool emitting : {true, false}) {
      (emitting ? states[state].first_arc : states[state].first_epsilon) = arcs.size();
      for (int32_t arc = fst.offsets[state]; arc < fst.offsets[state + 1]; ++arc) {
        const int32_t id = fst.input[arc], pdf = id ? pdf_of_id[id] : -1;
        if (emitting != (id != 0)) continue;
        arcs.push_back({fst.target[arc], pdf, fst.cost[arc]});
        incoming[next_incoming[fst.target[arc]]++] = {int32_t(state), id, pdf, fst.output[arc], fst.cost[arc]};
      }
    }
    if (!waiting[state]) epsilon_order.push_back(state);
  }
  states.back().first_arc = states.back().first_epsilon = arcs.size();
  arcs.resize(arcs.size() + kUsualArcs);
  for (size_t i = 0; i < epsilon_order.size(); ++i)
    for (int32_t s = epsilon_order[i], arc = states[s].first_epsilon; arc < states[s + 1].first_arc; ++arc)
      if (!--waiting[arcs[arc].target]) epsilon_order.push_back(arcs[arc].target);
  require(epsilon_order.size() == num_states, "the graph has a cycle that consumes no frame");
}

namespace {

class WholeGraph {
 public:
  explicit WholeGraph(const SearchGraph& graph) : graph_(graph), wanted_(graph.num_pdfs + 1) {}

  int32_t start() const { return graph_.start; }
  size_t num_states() const { return graph_.final_cost.size(); }
  size_t num_pdfs() const { return graph_.num_pdfs; }
  Span<const SearchGraph::IncomingArc> into(int32_t state) const { return graph_.into(state); }
  Span<const SearchGraph::Arc> epsilons(int32_t state) const {
    const int32_t first = graph_.states[state].first_epsilon;
    return {graph_.arcs.data() + first, size_t(graph_.states[state + 1].first_arc - first)};
  }
  template <class Visit>
  void for_endings(int32_t state, Visit visit) const {
    if (graph_.final_cost[state] != kNotFinal) visit({0, graph_.final_cost[state]});
  }
  void prefetch(int32_t state) const { __builtin_prefetch(&graph_.states[state]); }
  void prefetch_epsilons(int32_t state) const { __builtin_prefetch(epsilons(state).data); }

  Listed list_moves(const Crossing& crossing, Acoustics& acoustics, std::vector<SearchGraph::Arc>& buffer) {
    const size_t count = copy_arcs(crossing.tokens, crossing.best, crossing.beam, buffer);
    const int32_t frame = crossing.frame;
    SearchGraph::Arc* moves = buffer.data();
    int32_t* wanted = wanted_.data();
    size_t pdfs = 0;
    for (size_t i = 0; i < count; ++i) {
      wanted[pdfs] = moves[i].pdf;
      pdfs += std::exchange(acoustics.frame_of_cost[moves[i].pdf], frame) != frame;
    }
    for (size_t i = 0; i < pdfs; ++i) acoustics.costs[wanted[i]] = -acoustics.scale * acoustics.scorer.score(frame, wanted[i]);
    float least = kUnreached;
    for (size_t i = 0; i < count; ++i) least = std::min(least, moves[i].cost += acoustics.costs[moves[i].pdf]);
    return {count, least};
  }

 private:
  // Lists the arcs that leave the tokens within the beam, with their costs so far.
  size_t copy_arcs(const std::vector<Token>& tokens, float best, float beam, std::vector<SearchGraph::Arc>& buffer) const {
    const SearchGraph::State* states = graph_.states.data();
    const SearchGraph::Arc* arcs = graph_.arcs.data();
    constexpr int32_t usual = SearchGraph::kUsualArcs;
    SearchGraph::Arc* moves = room_for(buffer, usual * tokens.size());
    size_t count = 0;
    for (size_t t = 0; t < tokens.size(); ++t) {
      __builtin_prefetch(&states[tokens[std::min(t + 2 * kAhead, tokens.size() - 1)].state]);
      __builtin_prefetch(&arcs[states[tokens[std::min(t + kAhead, tokens.size() - 1)].state].first_arc]);
      const SearchGraph::State& state = states[tokens[t].state];
      const float cost = tokens[t].cost - best;
      const int32_t size = (state.first_epsilon - state.first_arc) * !(cost > beam);
      auto copy = [&](int32_t i) {
        moves[count + i] = arcs[state.first_arc + i];
        moves[count + i].cost += cost;
      };
      for (int32_t i = 0; i < usual; ++i) copy(i);
      if (size > usual) {
        moves = room_for(buffer, count + size + usual * (tokens.size() - t));
        for (int32_t i = usual; i < size; ++i) copy(i);
      }
      count += size;
    }
    return count;
  }

  const SearchGraph& graph_;
  std::vector<int32_t> wanted_;
};

}  // namespace

SearchResult beam_search(const SearchGraph& graph, Scorer& scorer, const SearchOptions& options) {
  WholeGraph space(graph);
  return Search(space, scorer, options).run();
}

}  // namespace dtlib
