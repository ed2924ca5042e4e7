# Times cppRouting's PHAST, or its many-to-many search for a square matrix, and prints its elapsed and its processor seconds.
# Usage: Rscript phast.R FILE EDGES IS_DIRECTED SOURCES THREADS IS_SQUARE
# The file holds three little-endian doubles for each edge: source, target and cost.
arguments <- commandArgs(trailingOnly = TRUE)
numbers <- as.integer(arguments[-1])
RcppParallel::setThreadOptions(numThreads = numbers[4])
rows <- matrix(readBin(arguments[1], "double", 3 * numbers[1], endian = "little"), ncol = 3, byrow = TRUE)
edges <- data.frame(from = as.integer(rows[, 1]), to = as.integer(rows[, 2]), cost = rows[, 3])
graph <- cppRouting::cpp_contract(cppRouting::makegraph(edges, directed = numbers[2] == 1), silent = TRUE)
nodes <- graph$dict$ref
set.seed(0)
sources <- sample(nodes, numbers[3])
targets <- if (numbers[5] == 1) sample(nodes, numbers[3]) else nodes
algorithm <- if (numbers[5] == 1) "mch" else "phast"
time <- system.time(cppRouting::get_distance_matrix(graph, sources, targets, algorithm = algorithm))
cat(time[["elapsed"]], time[["user.self"]] + time[["sys.self"]], "\n")
