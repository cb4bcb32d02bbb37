// Sends the files with a progress bar, and stops one that is over the limit before it is sent.
(() => {
  const form = document.querySelector("[data-upload]");
  const holder = form.querySelector("[data-upload-progress]");
  const [words, bar, button] = ["[role=status]", "progress", "button"].map((part) => form.querySelector(part));

  for (const input of form.querySelectorAll("[data-largest-bytes]")) {
    input.addEventListener("change", () => {
      const limit = Number(input.dataset.largestBytes);
      const large = [...input.files].find((file) => file.size > limit);
      input.setCustomValidity(large ? `${large.name} is over ${limit / 1e9} GB. Split it into several files.` : "");
      input.reportValidity();
    });
  }

  function fail(message) {
    words.textContent = `${message} Nothing was stored.`;
    holder.className = "notice error";
    bar.hidden = true;
    button.disabled = false;
  }

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const request = new XMLHttpRequest();
    request.upload.addEventListener("progress", ({ loaded, total }) => {
      bar.value = loaded / total;
      words.textContent = loaded < total ? `Sending: ${Math.floor((100 * loaded) / total)} %` : "Sent. Saving…";
    });
    request.addEventListener("error", () => fail("The connection broke. Try again."));
    request.addEventListener("load", () => {
      if (request.status >= 400) return fail(`The server refused the upload (${request.status}).`);
      if (request.responseURL !== request.sentTo) return location.assign(request.responseURL);
      const errors = [...request.response.querySelectorAll(".errorlist li, .notice.error")];
      fail(errors.map((error) => error.textContent).join(" "));
    });
    request.sentTo = location.origin + location.pathname;
    request.responseType = "document";
    request.open("POST", request.sentTo);
    request.send(new FormData(form));
    holder.className = "";
    holder.hidden = bar.hidden = false;
    button.disabled = true;
  });
})();
