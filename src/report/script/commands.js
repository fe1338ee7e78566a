// The commands that go on from an event.

function shellWord(word) {
  return /^[\w./@%+=:,-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** For each thing that can be done from an event: its caption, and a line for each language. */
function commandsAt(branch, event) {
  const { folder, parameter, parameters } = branch;
  const { index, switches, hasSides, follows } = event;
  const curve = folder === null ? "curve" : `pampac.load(${JSON.stringify(folder)})`;
  const command = (verb, config) =>
    folder === null ? [] : [["Shell", `pampac ${verb} ${config} --from ${shellWord(folder)} --event ${index}`]];
  const commands = [];
  if (switches > 0) {
    const sides = hasSides ? ' Its other half takes side="minus", or --side minus.' : "";
    const others = switches > 1 ? ` There are ${switches} branches here: choose one with branch=, or --branch.` : "";
    commands.push({
      caption: `To trace the branch that is born here:`,
      lines: [...command("switch", "CONFIG"), ["Python", `pampac.switch(f, ${curve}, ${index}, bounds=(low, high))`]],
      note: sides + others,
    });
  }
  if (follows) {
    const names = [parameter, parameters.find((name) => name !== parameter)];
    const bounds = names.map((name) => `${JSON.stringify(name)}: (low, high)`).join(", ");
    commands.push({
      caption: "To follow this bifurcation in two parameters:",
      lines: [...command("follow", "CONFIG"), ["Python", `pampac.follow(f, ${curve}, ${index}, bounds={${bounds}})`]],
      note: folder === null ? "" : " The config names the second parameter under follow.",
    });
  }
  return commands;
}

function commandElements(branch, event) {
  return commandsAt(branch, event).map(({ caption, lines, note }) =>
    element(
      "div",
      { className: "commands" },
      element("p", {}, caption),
      lines.map(([language, text]) => element("div", {}, element("span", {}, language), element("code", {}, text))),
      element("p", { className: "small" }, note),
    ),
  );
}
