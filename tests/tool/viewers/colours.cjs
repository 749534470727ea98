// usage: node colours.cjs PAGE.html     Prints the colour of each row of the first table, as JSON.
const { withPage } = require("./browser.cjs");

withPage(process.argv[2], async (page) => {
  const colourOf = (names) => names.map((name) => [name.lastChild.textContent, getComputedStyle(name.querySelector(".swatch")).backgroundColor]);
  console.log(JSON.stringify(Object.fromEntries(await page.locator("#panel button.name").evaluateAll(colourOf))));
});
