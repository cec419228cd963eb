\ Which of eight projects should a town fund, and how many crews should it hire?
\ Values and costs are in thousands. Try it: opff solve examples/projects.lp

Maximize
 value: 90 bridge + 70 tram + 45 school + 40 library + 55 clinic + 30 park
      + 60 market + 35 solar - 6 crews
 \ Some pairs are worth more together, and two compete for visitors. Each further crew
 \ costs more than the last. In an objective, the format halves what is in brackets.
      + [ 60 bridge * tram + 50 tram * market + 40 school * library
        + 20 clinic * park - 30 market * park - 2 crews ^2 ] / 2

Subject To
 \ The tram is 15 cheaper to build along with the bridge.
 budget: 80 bridge + 65 tram + 40 school + 30 library + 50 clinic + 15 park
       + 45 market + 30 solar + [ - 15 bridge * tram ] <= 250
 \ A crew does 4 units of work.
 work: 6 bridge + 5 tram + 3 school + 2 library + 4 clinic + park + 3 market + solar
     - 4 crews <= 0
 care: school + clinic >= 1
 roof: solar - school - market <= 0

Bounds
 1 <= crews <= 6

General
 crews

Binary
 bridge tram school library clinic park market solar

End
