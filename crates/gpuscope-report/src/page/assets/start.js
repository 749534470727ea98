// Shows what the address holds: at first, and after Back, Forward or a new link.
{
  const follow = () => {
    restore();
    if (markAt(state.chosen)) timeline.revealChosen();
  };
  addEventListener("popstate", follow);
  follow();
}
