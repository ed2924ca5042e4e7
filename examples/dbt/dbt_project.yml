name: closeness_example
profile: closeness_example
