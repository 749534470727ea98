// Shows what the address holds: at first, and after Back, Forward or a new link.
addEventListener("popstate", () => {
  restore();
  if (markAt(state.chosen)) timeline.revealChosen();
});
restore();
// A link opens on what it points at. After a reload, the browser then returns to where the reader was.
if (markAt(state.chosen)) {
  timeline.revealAll();
} else if (state.stretch || state.tab !== "" || state.row !== "") {
  byId("numbers").scrollIntoView();
} else if (state.find !== "") {
  reveal(byId("timeline-section"));
}
