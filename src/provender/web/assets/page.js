// A run's page refreshes its own status, and leaves the focus where it is.
async function follow(job) {
  while ("live" in job.dataset) {
    await new Promise((resolve) => setTimeout(resolve, 1500));
    const text = await fetch(location.href).then((answer) => answer.text(), () => "");
    const now = new DOMParser().parseFromString(text, "text/html").getElementById("job");
    if (!now) continue;
    if (now.innerHTML !== job.innerHTML) job.replaceChildren(...now.childNodes);
    if (!("live" in now.dataset)) delete job.dataset.live;
  }
}
document.querySelectorAll("#job").forEach(follow);

for (const input of document.querySelectorAll("input[data-most]")) {
  input.addEventListener("change", () => {
    const megabytes = [...input.files].reduce((sum, file) => sum + file.size, 0) / 1e6;
    input.setCustomValidity(megabytes > input.dataset.most ? `Upload ${input.dataset.most} MB at most.` : "");
  });
  const button = input.form.querySelector("button"), label = button.textContent;
  input.form.addEventListener("submit", () => (button.textContent = "Checking…"));
  addEventListener("pageshow", () => (button.textContent = label));
}
