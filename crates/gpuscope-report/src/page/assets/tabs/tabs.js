// The switch between the tables.
{
  /** @typedef {{key: string, title: string, draw: (title: string) => HTMLElement[]}} Tab */

  /** @type {(draw: Tab["draw"]) => (named: {title: string}) => Tab} */
  const tabWith = (draw) => ({ title }) => ({ key: tabKey(title), title, draw });
  const isWork = (/** @type {Table} */ { title }) => WORK_TABS.includes(title);
  const always = [
    ...data.tables.filter(isWork).map(tabWith(rowsTab)),
    ...data.trees.map(tabWith(labelsTab)),
    ...(data.callers ? [tabWith(gpuCallersTab)({ title: "Callers" }), tabWith(idleCallersTab)({ title: "Idle time" })] : []),
    ...data.tables.filter((table) => !isWork(table)).map(tabWith(rowsTab)),
  ];
  let drawn = "";

  panel.render = () => {
    const ofStep = state.step >= 0 ? [{ key: "step", title: `This ${data.stepNoun}`, draw: stepTab }] : [];
    const tabs = [...always, ...ofStep];
    const open = tabs.find(({ key }) => key === state.tab) ?? tabs.at(0);
    if (open?.key !== drawn) panel.reset();
    drawn = open?.key ?? "";
    const buttons = tabs.map(({ key, title }) => {
      return Object.assign(keyed(button("", () => change({ tab: key }), title), `tab ${key}`), { role: "tab", ariaSelected: String(key === drawn) });
    });
    byId("tabs").replaceChildren(...buttons);
    rove(byId("tabs"), "button");
    byId("panel").replaceChildren(...(open ? open.draw(open.title) : [element("p", "empty", "There are no spans to add up.")]));
  };
  watch(["stretch", "step", "find", "tab", "row"], () => panel.redraw());
}
