"use strict";

// The time slider. Each snapshot is an image in the page, and all but one are hidden.
const slider = document.getElementById("time");
if (slider) {
  const images = [...document.querySelectorAll("#snapshots img")];
  const clock = document.getElementById("clock");
  const play = document.getElementById("play");
  let timer = null;

  const show = () => {
    images.forEach((image, at) => (image.hidden = at !== slider.valueAsNumber));
    clock.textContent = images[slider.valueAsNumber].dataset.label;
    slider.setAttribute("aria-valuetext", clock.textContent);
  };
  const step = () => {
    slider.value = (slider.valueAsNumber + 1) % images.length;
    show();
  };
  const setPlaying = (playing) => {
    clearInterval(timer);
    timer = playing ? setInterval(step, 150) : null;
    play.textContent = playing ? "Pause" : "Play";
  };

  slider.addEventListener("input", () => {
    setPlaying(false);
    show();
  });
  play.addEventListener("click", () => setPlaying(timer === null));
  // A reload may restore the slider's last place.
  window.addEventListener("pageshow", show);
}
