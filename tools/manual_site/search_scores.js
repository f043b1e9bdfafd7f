// How the site's search ranks its results. Sphinx reads all of these weights from this object.
// Its own weights put part of a word in a heading above the whole word in the text, so that a
// search for "Pri-2012" leads first to the heading "What a run prints".
var Scorer = {
  title: 15,
  term: 5,
  partialTitle: 3,
  partialTerm: 2,
  // The rest is for names in the Python reference.
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
};
