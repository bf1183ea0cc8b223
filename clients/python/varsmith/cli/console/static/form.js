// Sends the form without leaving it, so that a fault costs nothing that was entered.
import { request } from "./request.js";

const form = document.querySelector("form");
const faults = document.querySelector("#faults");
const sending = document.querySelector("#sending");
const { grid, benchmark, command } = form.elements;
const inputs = [...form.elements].filter((input) => input.name);
const isSwitch = (input) => ["radio", "checkbox"].includes(input.type);

function setFiles(input, files) {
  const transfer = new DataTransfer();
  for (const file of files.slice(0, input.multiple ? undefined : 1)) transfer.items.add(file);
  input.files = transfer.files;
}

// The history entry holds the entries, files too, across a reload and the way back from a job.
function save() {
  const valueOf = (input) => (input.files ? [...input.files] : isSwitch(input) ? input.checked : input.value);
  history.replaceState(inputs.map(valueOf), "");
}

function restore() {
  history.state?.forEach((value, k) => {
    if (inputs[k].files) setFiles(inputs[k], value);
    else inputs[k][isSwitch(inputs[k]) ? "checked" : "value"] = value;
  });
}

function update(changed) {
  // The grid is a file or a benchmark: the one that was chosen last.
  if (changed === grid && grid.files.length) benchmark.value = "";
  if (changed === benchmark && benchmark.value) grid.value = "";
  for (const part of form.querySelectorAll("[data-for]")) {
    part.hidden = part.querySelector("[name]").disabled = !part.dataset.for.split(" ").includes(command.value);
  }
  for (const upload of form.querySelectorAll(".upload")) {
    upload.querySelector(".remove").hidden = !upload.querySelector("input").files.length;
  }
  save();
}

function showFaults(messages) {
  faults.replaceChildren(...messages.map((text) => Object.assign(document.createElement("p"), { textContent: text })));
  faults.hidden = !messages.length;
  faults.focus();
}

form.addEventListener("input", ({ target }) => update(target));
form.addEventListener("click", ({ target }) => {
  if (!target.matches(".remove")) return;
  target.previousElementSibling.value = "";
  target.previousElementSibling.focus();
  update();
});

// A file that is dropped outside the other boxes is the grid.
const uploadAt = (event) => event.target.closest?.(".upload") ?? grid.parentElement;
const highlight = (box) => form.querySelectorAll(".upload").forEach((each) => each.classList.toggle("dragged", each === box));
addEventListener("dragleave", () => highlight(null));
addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  highlight(uploadAt(event));
});
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  highlight(null);
  const input = uploadAt(event).querySelector("input");
  setFiles(input, [...event.dataTransfer.files]);
  update(input);
});

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (sending.textContent) return;
  const body = new FormData(form);
  // A browser reports a refused upload as a broken connection, so the size is told here.
  const bytes = [...body.values()].reduce((sum, value) => sum + (value.size ?? 0), 0);
  if (bytes > form.dataset.mostBytes) {
    return showFaults([`The files are larger than the service's limit of ${form.dataset.mostBytes / 2 ** 20} MB.`]);
  }
  showFaults([]);
  sending.textContent = "A worker is checking the input…";
  try {
    location.assign((await (await request(form.action, { method: "POST", body })).json()).url);
  } catch (error) {
    showFaults(error.faults);
  }
  sending.textContent = "";
});

restore();
update();
