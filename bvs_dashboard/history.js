// Streamlit adds an entry to the history whenever a page writes to its own address, as each does to name its run.
// Going back would then only make the page write again, so such entries replace the current one instead.
function keepBackButtonWorking() {
  if (window.bvsPushState) return;
  window.bvsPushState = history.pushState.bind(history);
  history.pushState = (state, title, address) => {
    const [from, to] = [new URL(location), new URL(address, location)];
    const lesson = from.searchParams.get("lesson");
    const otherLesson = lesson && to.searchParams.has("lesson") && lesson !== to.searchParams.get("lesson");
    if (from.pathname !== to.pathname || otherLesson) window.bvsPushState(state, title, address);
    else history.replaceState(state, title, address);
  };
}
