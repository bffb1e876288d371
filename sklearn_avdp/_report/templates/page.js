// Without this script, and in print, the panels of all groups follow each other.
const buttons = [...document.querySelectorAll("nav button")];

function choose(number, byUser) {
  for (const button of buttons) {
    const isChosen = button.dataset.group === number;
    button.setAttribute("aria-pressed", isChosen);
    document.getElementById(`group-${button.dataset.group}`).classList.toggle("closed", !isChosen);
  }
  for (const path of document.querySelectorAll(".map path")) {
    path.classList.toggle("chosen", byUser && path.dataset.group === number);
  }
}

function reveal(number) {
  choose(number, true);
  const heading = document.querySelector(`#group-${number} h2`);
  const top = heading.getBoundingClientRect().top;
  if (top < 0 || top > innerHeight - 100) heading.scrollIntoView({ block: "center" });
}

buttons.forEach((button, at) => {
  button.closest("tr").addEventListener("click", () => reveal(button.dataset.group));
  button.addEventListener("keydown", (event) => {
    const moves = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: buttons.length - 1 };
    const next = buttons[moves[event.key]];
    if (!next) return;
    event.preventDefault();
    next.focus();
    choose(next.dataset.group, true);
  });
});
for (const path of document.querySelectorAll(".map path:not([data-group='-1'])")) {
  path.addEventListener("click", () => reveal(path.dataset.group));
}
choose(buttons[0].dataset.group, false);
