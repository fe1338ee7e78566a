# A user's commands, as they were written for the release at commit acc8d20. See README.md here.
set -e
echo 1.01 1 1 >start.txt
pampac run config.ron --check-derivatives --max-points 3
pampac run config.ron --resume --max-seconds 600
pampac run config.ron --library ./program.so --lambda-index 2 --start start.txt --ignore-status \
    --corrector dense-lu --scheduler tree --depth 2 --scales 0.75,1,2 --workers 12 --simulate \
    --bifurcations --graphviz --quiet --overwrite --out tree
pampac switch config.ron --from steady --event 1 --side plus --corrector dense-lu --out orbits
pampac diagram config.ron --depth 1 --corrector dense-lu --out diagram
pampac report steady tree --out both.html
pampac init
