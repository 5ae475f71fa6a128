// Show the stored frame that a figure's sliders point to. frames.py writes the HTML.
function showFrame(figure) {
  let frame = 0;
  for (const slider of figure.querySelectorAll("input")) {
    const marks = JSON.parse(slider.dataset.marks);
    frame = frame * marks.length + slider.valueAsNumber;
    slider.nextElementSibling.value = slider.ariaValueText = marks[slider.valueAsNumber];
  }
  const frames = JSON.parse(figure.querySelector("script").textContent);
  figure.querySelector("img").src = `data:image/png;base64,${frames[frame]}`;
}

document.addEventListener("input", ({ target }) => {
  if (target.matches(".frames input")) showFrame(target.closest(".frames"));
});

// In the book a click opens the frame at full size. Browsers will not follow a link to `data:`.
document.addEventListener("click", async ({ target }) => {
  if (!target.matches("article .frames img")) return;
  location.assign(URL.createObjectURL(await (await fetch(target.src)).blob()));
});
