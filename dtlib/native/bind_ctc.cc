#include "bind_lm.h"
#include "ctc.h"

namespace dtlib {
namespace {

// What `make` gives for each item, taken as a T.
template <class T, class Make>
auto collect(const py::handle& items, Make make) {
  std::vector<decltype(make(std::declval<T>()))> made;
  for (const py::handle& item : items) made.push_back(make(item.cast<T>()));
  return made;
}

std::vector<int32_t> to_letters(const py::handle& letters) {
  return collect<int32_t>(letters, [](int32_t letter) { return letter; });
}

CtcLexicon make_lexicon(py::iterable tokens, int32_t blank, bool marks_words, py::iterable letters, py::iterable words,
                        int32_t num_listed, py::iterable spellings) {
  auto token = [](py::tuple t) { return CtcToken{to_letters(t[0]), t[1].cast<bool>(), t[2].cast<bool>()}; };
  auto letter = [](std::string text) { return text; };
  auto word = [](py::tuple t) { return CtcWord{t[0].cast<std::string>(), t[1].cast<float>(), t[2].cast<float>()}; };
  auto spelling = [](py::tuple t) { return CtcSpelling{t[0].cast<int32_t>(), to_letters(t[1]), t[2].cast<float>()}; };
  return CtcLexicon(collect<py::tuple>(tokens, token), blank, marks_words, collect<std::string>(letters, letter),
                    collect<py::tuple>(words, word), num_listed, collect<py::tuple>(spellings, spelling));
}

}  // namespace

void bind_ctc(py::module_& module) {
  py::class_<CtcLexicon>(module, "CtcLexicon")
      .def(py::init(&make_lexicon))
      .def("spelling_cost", [](const CtcLexicon& self, const std::string& text) {
        SpellingModel::History history = SpellingModel::kStart;
        const float cost = self.spelling.cost(&history, text);
        return cost + self.spelling.end_cost(history);
      });
  module.def("ctc_search", [](const CtcLexicon& lexicon, const HeldModel& lm, Scorer& scorer, float word_penalty,
                              float unlisted_cost, float acoustic_scale, float beam, float lattice_beam, size_t max_active,
                              size_t max_tokens) {
    const CtcOptions options{{acoustic_scale, beam, lattice_beam, max_active, 0}, word_penalty, unlisted_cost, max_tokens};
    std::vector<std::string> spelt;
    SearchResult result = without_gil([&] { return ctc_search(lexicon, *lm.acceptor(), scorer, options, &spelt); });
    py::list texts;
    for (const std::string& text : spelt) texts.append(py::bytes(text));
    return py::make_tuple(to_numpy(std::move(result.lattice)), result.reached_final, texts);
  });
}

}  // namespace dtlib
