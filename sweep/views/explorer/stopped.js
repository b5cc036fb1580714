// Runs when the server is lost. Nothing on the page can follow the controls any more, so they are put out of use.
if (document.body.inert) return
const banner = Object.assign(document.createElement("p"), {role: "alert"})
banner.textContent = "The explorer has stopped. Start it again at the same port, and reload this page."
banner.style = "position: fixed; inset: 0 0 auto; margin: 0; padding: 12px; background: #fff4d6; font: 15px sans-serif"
document.body.inert = true
document.body.style.opacity = 0.4
document.documentElement.append(banner)
