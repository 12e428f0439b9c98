"""Every speed figure in one run: the kernels beside their peers, then whole runs."""

from benchmarks import filter_speed, segmenter_speed, whole_run

if __name__ == "__main__":
    arguments = whole_run.parse_arguments(__doc__)
    for benchmark in (filter_speed, segmenter_speed):
        benchmark.main()
        print()
    whole_run.main(arguments.folder, arguments.ten_times)
