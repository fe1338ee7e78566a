// The commands that go on from an event.

function shellWord(word) {
  return /^[\w./@%+=:,-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** For each thing that can be done from an event: its caption, a line for each language, and a note. */
function commandsAt({ folder, hasProblem, isLocus, parameter, parameters }, { index, switches, hasSides, follows }) {
  const shell = (verb) => [
    [
      "Shell",
      `pampac ${verb} ${shellWord(`${folder}/config-as-run.ron`)} --from ${shellWord(folder)} --event ${index}`,
    ],
  ];
  const [python, rust] =
    folder === null
      ? ["curve", "&curve"]
      : [`pampac.load(${JSON.stringify(folder)})`, `&Curve::load(${JSON.stringify(folder)})?`];
  const commands = [];
  if (switches > 0) {
    const [side, branch] = hasProblem ? ["--side minus", "--branch"] : ['side="minus"', "branch="];
    const program = [
      ["Python", `pampac.switch(f, ${python}, ${index}, bounds=(low, high))`],
      ["Rust", `Run::new(problem, &config).switch(${rust}, ${index}, Side::Plus)?`],
    ];
    const notes = [
      hasSides && `For its other half, add ${side}.`,
      switches > 1 && `There are ${switches} branches here: choose one with ${branch}.`,
    ];
    commands.push(["To trace the branch that is born here:", hasProblem ? shell("switch") : program, notes]);
  }
  if (follows) {
    const [first, second] = [parameter, parameters.find((name) => name !== parameter)].map((name) =>
      JSON.stringify(name),
    );
    const program = [
      ["Python", `pampac.follow(f, ${python}, ${index}, bounds={${first}: (low, high), ${second}: (low, high)})`],
      ["Rust", `Run::new(problem, &config).follow(${rust}, ${index})?`],
    ];
    const note =
      hasProblem && !isLocus && `That config needs a line such as follow: (parameter: ${second}, min: 0, max: 1).`;
    const caption = isLocus ? "To follow the curve that is born here:" : "To follow this bifurcation in two parameters:";
    commands.push([caption, hasProblem ? shell("follow") : program, [note]]);
  }
  return commands;
}

function commandElements(branch, event) {
  return commandsAt(branch, event).map(([caption, lines, notes]) =>
    element(
      "div",
      { className: "commands" },
      element("p", {}, caption),
      lines.map(([language, text]) => element("div", {}, element("span", {}, language), element("code", {}, text))),
      element("p", { className: "small" }, notes.filter(Boolean).join(" ")),
    ),
  );
}
