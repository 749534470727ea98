// Runs some of the functions in `uses`, each on a freshly loaded page, and prints the name of each that passed.
// usage: node use.cjs PAGE.html NAME...
const { withPage } = require("./browser.cjs");
const { Reader } = require("./uses/reader.cjs");

const uses = Object.assign({}, ...["stretch", "search", "keyboard", "code", "layout"].map((file) => require(`./uses/${file}.cjs`)));
const [file, ...names] = process.argv.slice(2);

withPage(file, async (page) => {
  const reader = new Reader(page);
  for (const name of names) {
    await reader.open("");
    await uses[name](reader, page);
    console.log(name);
  }
});
